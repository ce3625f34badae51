import { createLocalJWKSet, createRemoteJWKSet, errors, jwtVerify } from 'jose';
import { describe, expect, it } from 'vitest';
import { JANE_CLAIMS, key, mount, throwing } from '../helpers/endpoint';
import { FAULTS, keySet, remoteServer } from '../helpers/remote';
import { accessClaims, AUDIENCE, encode, ISSUER, makeKey, signJson, signUnchecked } from '../helpers/tokens';
import { warningsFor, withPayload } from '../helpers/warnings';

async function answer(options, token = 't') {
  const { call, reason } = await mount({ envelope: false, ...options });
  return { ...(await call({ token })), reason: reason() };
}

const byJose = (keys, options) => async (token) =>
  (await jwtVerify(token, keys, { issuer: ISSUER, audience: AUDIENCE, ...options })).payload;
const remoteKeys = async (route, options) =>
  createRemoteJWKSet(new URL((await remoteServer({ '/': route })).url), options);

const BAD_TOKENS = Object.entries({
  junk: 'junk',
  'junk in three parts': 'a.b.c',
  expired: await key.sign({ exp: 1 }),
  "another audience's": await key.sign({ aud: 'other' }),
  forged: await makeKey('RS256', key.kid).sign(),
  "an unknown key's": await makeKey('RS256').sign(),
  unsigned: `${encode({ alg: 'none' })}.${encode(accessClaims())}.`,
  HMAC: await signJson(accessClaims(), { alg: 'HS256' }, Buffer.from(key.pem.publicKey)),
  critical: signUnchecked(accessClaims(), { alg: 'RS256', crit: ['x'], x: 1 }, key.privateKey),
  'no object': await signJson('text', { alg: 'RS256' }, key.privateKey),
});

describe.each([
  ['one key', () => byJose(key.publicKey, { algorithms: ['RS256'] })],
  ['a key set', () => byJose(createLocalJWKSet({ keys: [key.jwk] }))],
  ['a remote key set', async () => byJose(await remoteKeys(keySet(key)))],
])('jose as it comes, with %s', (_, make) => {
  it('serves a good token', async () =>
    expect((await answer({ verifyToken: await make() }, await key.sign())).json).toEqual(JANE_CLAIMS));

  it.each(BAD_TOKENS)('refuses a token that is %s', async (_, token) => {
    expect(await answer({ verifyToken: await make() }, token)).toMatchObject({
      status: 401,
      reason: expect.stringMatching(/^jose said/),
    });
  });
});

// jose has no limit on size, and takes the oversized reply for an empty key set.
it.each(FAULTS.filter(([name]) => name !== 'an oversized reply'))(
  "answers 5xx when jose's key server gives %s",
  async (_, fault) => {
    const verifyToken = byJose(await remoteKeys(fault, { timeoutDuration: 200 }));
    expect((await answer({ verifyToken }, await key.sign())).status).toBeGreaterThanOrEqual(500);
  },
);

it.each([
  [{ verifyToken: () => false }, 401, /returned false/],
  [{ verifyToken: throwing(new Error('bad')) }, 500, /threw `Error`.*return null or throw InvalidTokenError/],
  [
    { findUser: throwing(new errors.JWTExpired('late')) },
    500,
    /^findUser threw `JWTExpired` \(code `ERR_JWT_EXPIRED`\)$/,
  ],
  [{ verifyToken: () => ({ sub: '3', client_id: 3, scope: 'openid' }) }, 401, /numbered alike.*prefix/],
])('answers %o with %i and says %s', async (options, status, reason) => {
  expect(await answer(options, await key.sign())).toMatchObject({
    status,
    reason: expect.stringMatching(reason),
  });
});

it.each([
  { subject: 'jane', scope: 'openid' },
  { header: {}, claims: { sub: 'jane' } },
  { sub: 'jane', scopes: ['openid'] },
  { accessToken: 'jane', scope: ['openid'], user: { id: 'jane' }, client: {} },
])('gives %j the one reason: what is there, and the likeliest fix', async (payload) => {
  const { status, reason } = await answer({ verifyToken: () => payload });
  expect(status).toBe(401);
  for (const member of Object.keys(payload)) expect(reason).toContain(`\`${member}\``);
  expect(reason).toMatch(/\]\. [^.]*\breturn (it as )?(sub|scope)\b[^.]*: see docs\/own-tokens\.md$/);
  expect(reason).not.toContain('jane');
});

describe('a client under a name that is not read', () => {
  const isActive = () => true;

  it.each([
    [{ clientId: 'blocked' }, { isActive }],
    [{ clientId: 'blocked' }, { isActive: () => false, status: 401 }],
    [{ client: { id: 'blocked' } }, { requestedClaims: () => [] }],
    [{ clientId: 7 }, { mapSubject: () => 'p' }],
    [{ clientId: 'blocked', client_id: null }, { jwtResponse: () => null }],
  ])('gets one warning for %j with %o', async (members, options) => {
    const warnings = await warningsFor(withPayload(members, options));
    expect(warnings).toEqual([
      { code: 'USERINFO_UNMAPPED_FIELD', message: expect.stringContaining('client_id') },
    ]);
    expect(warnings[0].message).not.toContain('blocked');
  });

  it.each([
    [{ clientId: 'a' }, {}],
    [{ clientId: 'a', azp: 'a' }, { isActive }],
    [{ client: null }, { isActive }],
  ])('gets none for %j with %o', async (members, options) =>
    expect(await warningsFor(withPayload(members, options))).toEqual([]),
  );
});
