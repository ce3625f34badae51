import { describe, expect, it } from 'vitest';
import { EARLIER_RECIPES, sectionsOf } from '../helpers/docs';
import { JANE, JANE_CLAIMS, key as rsa } from '../helpers/endpoint';
import { checkVerifierRecipe } from '../helpers/recipe-checks';
import { hosted, json, keySet } from '../helpers/remote';
import { blocksOf, samplesOf, serveSampleOf } from '../helpers/samples';
import { makeKey, now, signJson } from '../helpers/tokens';
import { ISSUERS } from './issuer-shapes';

const SECTIONS = Object.entries(sectionsOf('docs/issuers.md'));
/** For each issuer, the heading of its sample, and for a row of a table, the options to put into that. */
const RECIPES = Object.fromEntries(
  SECTIONS.flatMap(([heading, text]) => {
    const rows = [...text.matchAll(/^\| (.*?) +\| `(issuer: .*?)`/gm)];
    return rows.length > 0
      ? rows.map(([, name, options]) => [name, { heading, options }])
      : [[heading, { heading }]];
  }),
);
const keys = { RS256: rsa, EdDSA: makeKey('EdDSA') };
const encryptionKey = { ...makeKey('RS256').jwk, use: 'enc', alg: 'RSA-OAEP' };

const names = {
  // It finds anyone, so that no refusal is an accident of the lookup.
  findUser: (sub) => (sub === 'unknown' ? null : JANE),
  users: { findByUsername: async (username) => (username === 'jane' ? { id: 'u1' } : null) },
  clientId: 'userinfo',
  clientSecret: 'a+b/c=',
};

/** Serves a recipe beside its issuer. `issue` makes a JWT, or an opaque token that the issuer will know. */
async function setUp(serve, name, { isDown } = {}) {
  const { alg = 'RS256', base, introspection, jwksUri, ...shape } = ISSUERS[name];
  const { jwk, kid, privateKey } = keys[alg];
  const { iss = shape.issuer } = base;
  const origin = iss.replace(/\/$/, '');
  const metadata = { issuer: iss, jwks_uri: `${origin}/keys`, introspection_endpoint: introspection };
  const replies = new Map();

  const { hits, close } = await hosted({
    [jwksUri ?? metadata.jwks_uri]: keySet(...(shape.hasEncryptionKey ? [encryptionKey] : []), {
      ...jwk,
      ...shape.jwk,
    }),
    [`${origin}/.well-known/openid-configuration`]: json(metadata),
    [introspection]: (req, res) =>
      json(replies.get(new URLSearchParams(hits.at(-1).body).get('token')) ?? { active: false })(req, res),
  });
  if (isDown) await close();

  function issue({ header, opaque, ...claims }) {
    const payload = { ...base, iat: now(), exp: now() + 300, ...claims };
    if (!introspection && !opaque)
      return signJson(payload, { alg, kid, ...shape.header, ...header }, privateKey);
    const token = `opaque-${replies.size}`;
    replies.set(token, claims.active === false ? claims : { active: true, ...payload });
    return token;
  }
  return { hits, issue, ...(await serve(name, { names })) };
}

async function present(serve, name, claims) {
  const { call, reason, hits, issue } = await setUp(serve, name);
  return { ...(await call({ token: await issue(claims) })), reason: reason(), hits };
}

it('has tokens for every recipe', () =>
  expect(Object.keys(ISSUERS).sort()).toEqual(['Stytch', ...Object.keys(RECIPES)].sort()));

/** Stytch's recipe is the first and the last step of its own page. spec/compat/recipes/stores.spec.ts runs the last on the real SDK. */
function serveStytch(_, { names }) {
  const page = 'docs/from-stytch.md';
  const edit = (code) => code + blocksOf(page).get('3. Mount the router');
  const stytch = {
    connectedApp: { clients: { get: async () => ({ connected_app: { status: 'active' } }) } },
  };
  return serveSampleOf(page, '1. Verify the tokens', {
    edit,
    names: { ...names, fields: {}, stytch, nullFor: () => undefined },
  });
}
const serveEarlier = (name, setUp) => serveSampleOf(EARLIER_RECIPES, name, setUp);

// The issuers are served through the global fetch. spec/compat/http2.spec.ts runs Hydra's recipe on undici itself.
const undici = { Agent: class {}, fetch: (url, init) => fetch(url, { ...init, dispatcher: undefined }) };

samplesOf('docs/issuers.md', (serveSample) => {
  function serve(name, setUp) {
    const { heading, options } = RECIPES[name];
    const edit = (code) => (options ? code.replace(/issuer: .*(?= \}\))/, () => options) : code);
    return serveSample(heading, { ...setUp, edit, modules: { undici } });
  }

  describe.each([
    ...Object.keys(ISSUERS).map((name) => ['recipe', name, name === 'Stytch' ? serveStytch : serve]),
    ...['Okta', 'Okta by introspection', 'Amazon Cognito', 'Authentik'].map((name) => [
      'earlier recipe',
      name,
      serveEarlier,
    ]),
  ])('the %s for %s', (_, name, serve) => {
    const { accepted, refused, introspection } = ISSUERS[name];

    it.each(Object.entries(accepted))('accepts %s', async (_, claims) => {
      const { json, reason } = await present(serve, name, claims);
      expect({ json, reason }).toEqual({ json: JANE_CLAIMS });
    });

    checkVerifierRecipe({
      page: 'docs/issuers.md',
      cannot: introspection
        ? {}
        : { revoked: 'The recipes with `createJwtVerifier` cannot see that a token was revoked.' },
      outageStatus: 503,
      async setUp(options) {
        const { call, issue } = await setUp(serve, name, options);
        const live = Object.values(accepted);
        // Where an issuer has no such token of its own form, it is opaque, and is not active as an access token.
        const named = (pattern) => {
          const shapes = Object.entries(refused).filter(([title]) => pattern.test(title));
          return shapes.length > 0
            ? shapes.map(([, [claims]]) => issue(claims))
            : [issue({ opaque: true, active: false })];
        };
        const tokens = {
          live: live.map(issue),
          expired: [now() - 60, (now() - 60) * 1000, String(now() - 60)].map((exp) =>
            issue({ ...live[0], exp }),
          ),
          revoked: [issue({ active: false })],
          refresh: named(/refresh/i),
          id: named(/\bID\b/),
        };
        return { call, tokens };
      },
    });

    it.each(Object.entries(refused))('refuses %s', async (_, [claims, reason, status = 401]) => {
      expect(await present(serve, name, claims)).toMatchObject({
        status,
        reason: expect.stringMatching(reason),
      });
    });
  });

  it("answers Hydra's pairwise client with its ID token's sub, and sends the proxy's credentials as they are", async () => {
    const { json, hits } = await present(serve, 'Ory Hydra', { obfuscated_subject: 'pairwise' });
    expect(json).toEqual({ ...JANE_CLAIMS, sub: 'pairwise' });
    expect(hits[0].headers.authorization).toBe(`Basic ${btoa('userinfo:a+b/c=')}`);
  });

  it.each([
    ['aal1', 401],
    ['aal2', 200],
  ])("answers Supabase's %s session with %i, once a second factor is required", async (aal, status) => {
    const { heading, options } = RECIPES['Supabase sessions'];
    const required = options.replace('expectedClaims: {', "$& aal: 'aal2',");
    const edit = (code) => code.replace(/issuer: .*(?= \}\))/, () => required);
    const [claims] = Object.values(ISSUERS['Supabase sessions'].accepted);
    const serveEdited = (_, setUp) => serveSample(heading, { ...setUp, edit });
    expect((await present(serveEdited, 'Supabase sessions', { ...claims, aal })).status).toBe(status);
  });

  it('releases for Dex only what its token shows to be granted', async () => {
    expect((await present(serve, 'Dex', {})).json).toEqual({ sub: 'u1' });
  });
});
