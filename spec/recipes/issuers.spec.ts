import { describe, expect, it } from 'vitest';
import { sectionsOf } from '../helpers/docs';
import { JANE, JANE_CLAIMS, key as rsa } from '../helpers/endpoint';
import { hosted, json, keySet } from '../helpers/remote';
import { samplesOf } from '../helpers/samples';
import { makeKey, now, signJson } from '../helpers/tokens';
import { ISSUERS } from './issuer-shapes';

const RECIPES = sectionsOf('docs/issuers.md');
const keys = { RS256: rsa, EdDSA: makeKey('EdDSA') };
const encryptionKey = { ...makeKey('RS256').jwk, use: 'enc', alg: 'RSA-OAEP' };

const names = {
  // It finds anyone, so that no refusal is an accident of the lookup.
  findUser: (sub) => (sub === 'unknown' ? null : JANE),
  users: { findByUsername: async (username) => (username === 'jane' ? { id: 'u1' } : null) },
  clientId: 'userinfo',
  clientSecret: 'a+b/c=',
};

async function present(serve, name, { header, opaque, isDown, ...claims }) {
  const { alg = 'RS256', base, introspection, jwksUri, ...shape } = ISSUERS[name];
  const { jwk, kid, privateKey } = keys[alg];
  const payload = { ...base, iat: now(), exp: now() + 300, ...claims };
  const { iss = shape.issuer } = base;
  const origin = iss.replace(/\/$/, '');
  const metadata = { issuer: iss, jwks_uri: `${origin}/keys`, introspection_endpoint: introspection };

  const { hits, close } = await hosted({
    [jwksUri ?? metadata.jwks_uri]: keySet(...(shape.hasEncryptionKey ? [encryptionKey] : []), {
      ...jwk,
      ...shape.jwk,
    }),
    [`${origin}/.well-known/openid-configuration`]: json(metadata),
    [introspection]: json(claims.active === false ? claims : { active: true, ...payload }),
  });

  if (isDown) await close();
  const { call, reason } = await serve(name, { names });
  const token =
    introspection || opaque
      ? 'opaque'
      : await signJson(payload, { alg, kid, ...shape.header, ...header }, privateKey);
  return { ...(await call({ token })), reason: reason(), hits };
}

it('has tokens for every recipe', () => expect(Object.keys(ISSUERS)).toEqual(Object.keys(RECIPES)));

samplesOf('docs/issuers.md', (serve) => {
  describe.each(Object.entries(ISSUERS))('the recipe for %s', (name, { accepted, refused }) => {
    it.each(Object.entries(accepted))('accepts %s', async (_, claims) => {
      const { json, reason } = await present(serve, name, claims);
      expect({ json, reason }).toEqual({ json: JANE_CLAIMS });
    });

    it('answers 503 while the issuer is down', async () => {
      expect((await present(serve, name, { ...Object.values(accepted)[0], isDown: true })).status).toBe(503);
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

  it('releases for Dex only what its token shows to be granted', async () => {
    expect((await present(serve, 'Dex', {})).json).toEqual({ sub: 'u1' });
  });
});
