// The two earlier recipes for jsonwebtoken.
import fc from 'fast-check';
import jwt from 'jsonwebtoken';
import { describe, expect, it, vi } from 'vitest';
import { EARLIER_RECIPES } from '../helpers/docs';
import { JANE_CLAIMS, key } from '../helpers/endpoint';
import { checkVerifierRecipe } from '../helpers/recipe-checks';
import { json, keySet, remoteServer } from '../helpers/remote';
import { serveSampleOf } from '../helpers/samples';
import { encode, ISSUER, makeKey, now } from '../helpers/tokens';

const page = EARLIER_RECIPES;
const cannot = { revoked: 'The recipes that only verify a JWT cannot see that it was revoked.' };
const [OLD, NEW] = ['o'.repeat(32), 'n'.repeat(32)];
const ecKey = makeKey();

function withSecrets(first, second) {
  vi.stubEnv('JWT_SECRET', first);
  vi.stubEnv('JWT_SECOND_SECRET', second);
  return serveSampleOf(page, 'jsonwebtoken with a shared secret');
}

async function withKeyServer(route = keySet(key, ecKey)) {
  const server = await remoteServer({ '/': route });
  const edit = (code) => code.replace(`${ISSUER}/keys`, server.url).replace('timeout: 5000', 'timeout: 1000');
  return { server, ...(await serveSampleOf(page, 'jsonwebtoken with jwks-rsa', { edit })) };
}

describe('the recipe for a shared secret', () => {
  const sign = (claims, options = { expiresIn: '1h' }) => jwt.sign({ userId: 'u1', ...claims }, OLD, options);

  checkVerifierRecipe({
    page,
    cannot,
    // Its only outage is an unset secret.
    outageStatus: 500,
    async setUp({ isDown }) {
      const { call, declared } = await withSecrets(isDown ? undefined : OLD);
      const tokens = {
        live: [isDown ? sign({ scope: 'openid' }) : declared.signAccessToken('u1')],
        expired: [sign({ scope: 'openid' }, { expiresIn: -1 }), sign({ scope: 'openid' }, {})],
        refresh: [sign({}), sign({ purpose: 'reset' }), sign({ scope: 'openid', type: 'refresh' })],
        id: [sign({ aud: 'app', email: 'jane@example.com' })],
      };
      return { call, tokens };
    },
  });

  it('sends the claims of the scopes that it signs', async () => {
    const { call, declared } = await withSecrets(OLD);
    expect((await call({ token: declared.signAccessToken('u1') })).json).toEqual(JANE_CLAIMS);
  });

  it.each([undefined, null, true, ['u1'], { id: 'u1' }])('refuses a userId of %o', async (userId) => {
    const { call } = await withSecrets(OLD);
    expect((await call({ token: sign({ scope: 'openid', sub: 'u1', userId }) })).status).toBe(401);
  });

  it('signs no one out while its secret is changed, and then refuses the old one', async () => {
    const steps = [];
    for (const secrets of [[OLD], [OLD, NEW], [NEW, OLD], [NEW, '']])
      steps.push(await withSecrets(...secrets));
    const statusAt = async (verifier, signer) =>
      (await steps[verifier].call({ token: steps[signer].declared.signAccessToken('u1') })).status;
    // During a deployment, instances at two neighbouring steps get each other's tokens.
    for (const step of [0, 1, 2])
      expect([await statusAt(step, step + 1), await statusAt(step + 1, step)]).toEqual([200, 200]);
    expect([await statusAt(2, 0), await statusAt(3, 0)]).toEqual([200, 401]);
  });
});

describe('the recipe for jwks-rsa', () => {
  checkVerifierRecipe({
    page,
    cannot,
    outageStatus: 503,
    async setUp({ isDown }) {
      const { call, server } = await withKeyServer();
      if (isDown) await server.close();
      const tokens = {
        live: [undefined, 'JWT', 'application/at+JWT'].map((typ) => key.sign({}, { typ })),
        expired: [now() - 1, String(now() + 60), undefined].map((exp) => key.sign({ exp })),
        refresh: [key.sign({}, { typ: 'rt+jwt' }), key.sign({ token_use: 'refresh' })],
        id: [key.sign({ aud: 'app', scope: undefined }), key.sign({ at_hash: 'h' })],
      };
      return { call, tokens };
    },
  });

  it.each([json({}, 500), (req, res) => res.end('<html>'), keySet(), () => {}])(
    'answers 503 for a key server that fails (%#)',
    async (route) => {
      expect((await (await withKeyServer(route)).call({ token: await key.sign() })).status).toBe(503);
    },
  );

  it.each([{ kid: 'unknown' }, { kid: undefined }, { kid: ecKey.kid }])(
    'answers 401 for the header %o',
    async (header) => {
      expect((await (await withKeyServer()).call({ token: await key.sign({}, header) })).status).toBe(401);
    },
  );
});

it.each([
  ['a shared secret', () => withSecrets(OLD, NEW)],
  ['jwks-rsa', () => withKeyServer()],
])('the recipe for %s answers 401 for any malformed token', async (_, serve) => {
  const { call } = await serve();
  const orAnything = (...values) =>
    fc.oneof({ weight: 4, arbitrary: fc.constantFrom(...values) }, fc.jsonValue({ maxDepth: 1 }));
  const header = fc.record({
    alg: orAnything('HS256', 'RS256', 'ES256', 'none'),
    kid: orAnything(key.kid, ecKey.kid),
    typ: orAnything('JWT', undefined),
  });
  const bytes = fc.uint8Array({ maxLength: 70 }).map((data) => Buffer.from(data).toString('base64url'));
  const anyPart = fc.oneof(bytes, fc.jsonValue({ maxDepth: 1 }).map(encode));
  const token = fc.tuple(fc.oneof({ weight: 4, arbitrary: header.map(encode) }, anyPart), anyPart, bytes);
  await fc.assert(
    fc.asyncProperty(token, async (parts) => {
      expect((await call({ token: parts.join('.') })).status).toBe(401);
    }),
    { seed: 7519, numRuns: 300 },
  );
});
