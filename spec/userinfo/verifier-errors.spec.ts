// What the errors of jsonwebtoken, jwks-rsa and jose mean when an app's own verifyToken lets them through.
import { promisify } from 'node:util';
import { errors } from 'jose';
import jwt from 'jsonwebtoken';
import { JwksClient } from 'jwks-rsa';
import { describe, expect, it } from 'vitest';
import { InvalidTokenError } from '../../lib';
import { key, mount, throwing } from '../helpers/endpoint';
import { json, keySet, remoteServer } from '../helpers/remote';
import { accessClaims, makeKey, signJson, signUnchecked } from '../helpers/tokens';

const SECRET = 's'.repeat(32);
const ecKey = makeKey();

async function eventFor(verifyToken, token = 't') {
  const { call, events } = await mount({ verifyToken });
  await call({ token: await token });
  return events[0];
}

describe.each([
  [
    'as a key callback',
    (client) => (token) =>
      promisify(jwt.verify)(token, ({ kid }, done) =>
        client.getSigningKey(kid, (error, found) => done(error, found?.getPublicKey())),
      ),
  ],
  [
    'before jwt.verify',
    (client) => async (token) =>
      jwt.verify(
        token,
        (await client.getSigningKey(jwt.decode(token, { complete: true }).header.kid)).getPublicKey(),
      ),
  ],
])('jwks-rsa %s', (_, verifierWith) => {
  it.each([
    ['a good token', keySet(key, ecKey), () => key.sign(), 200, undefined],
    [
      'an unknown kid',
      keySet(key, ecKey),
      () => key.sign({}, { kid: 'x' }),
      401,
      /no key for the token's kid/,
    ],
    ['no kid', keySet(key, ecKey), () => key.sign({}, { kid: undefined }), 401, /no key for the token's kid/],
    [
      'a key server that is down',
      json({}, 500),
      () => key.sign(),
      503,
      /key callback failed|could not get the key set/,
    ],
    ['an empty key set', keySet(), () => key.sign(), 503, /key callback failed|could not get the key set/],
  ])('answers for %s', async (_, route, sign, status, reason) => {
    const client = new JwksClient({ jwksUri: (await remoteServer({ '/': route })).url });
    expect(await eventFor(verifierWith(client), sign())).toMatchObject({
      status,
      reason: reason && expect.stringMatching(reason),
    });
  });
});

it("answers 503 at jwks-rsa's rate limit", async () => {
  const { url } = await remoteServer({ '/': keySet(key) });
  const client = new JwksClient({ jwksUri: url, rateLimit: true, jwksRequestsPerMinute: 1 });
  await client.getSigningKey('x').catch(() => {});
  expect((await eventFor(() => client.getSigningKey('y'))).status).toBe(503);
});

it.each([undefined, '', null, 5, {}])('answers 500 for the secret %o, and says why', async (secret) => {
  expect(
    await eventFor((token) => jwt.verify(token, secret), jwt.sign(accessClaims(), SECRET)),
  ).toMatchObject({
    status: 500,
    reason: expect.stringMatching(/missing, or is not valid key material/),
    cause: { name: 'JsonWebTokenError' },
  });
});

it.each([
  ['expired', SECRET, () => jwt.sign(accessClaims({ exp: 1 }), SECRET)],
  ['not yet valid', SECRET, () => jwt.sign(accessClaims({ nbf: 4e9 }), SECRET)],
  ['forged', SECRET, () => jwt.sign(accessClaims(), 'other')],
  [
    'HS256, for a public key',
    key.publicKey,
    () => signJson(accessClaims(), { alg: 'HS256' }, Buffer.from(SECRET)),
  ],
  ['RS256, for an EC key', ecKey.publicKey, () => key.sign()],
  [
    'ES384, for a P-256 key',
    ecKey.publicKey,
    () => signUnchecked(accessClaims(), { alg: 'ES384' }, key.privateKey),
  ],
])('answers 401 for a token that is %s', async (_, secret, sign) => {
  const algorithms = ['HS256', 'RS256', 'ES256', 'ES384'];
  expect(await eventFor((token) => jwt.verify(token, secret, { algorithms }), sign())).toMatchObject({
    status: 401,
    reason: expect.stringMatching(/^jsonwebtoken said/),
  });
});

it.each([SECRET, './keys/public.pem'])(
  'answers 500 when RS256 is allowed and its key is the text %j',
  async (text) => {
    const verifyToken = (algorithms) => (token) => jwt.verify(token, text, { algorithms });
    expect(await eventFor(verifyToken(['RS256']), key.sign())).toMatchObject({
      status: 500,
      reason: expect.stringMatching(/is not a public key.*path/),
    });
    expect((await eventFor(verifyToken(['HS256']), key.sign())).status).toBe(401);
  },
);

describe("a key callback of the app's own", () => {
  const eventWith = (callback, kid) =>
    eventFor((token) => promisify(jwt.verify)(token, callback), key.sign({}, { kid }));
  const failing = (message) => (_, done) => done(new Error(message));

  it.each([
    ...[
      'unknown kid',
      'Invalid KID',
      'no key for kid=old',
      'unknown key id',
      'bad keyId',
      'Key not found',
      'signing key "old" was not found',
    ],
    ...[
      'key old is unknown',
      'The key does not exist',
      'key could not be found',
      'no such key',
      'No matching signing key',
      'unknown key',
      'Cannot find the public key',
      'unrecognized key',
    ],
    'Unknown kid: old',
    "Unknown key ID 'old'.",
    'No key for kid old',
    'No key found for kid: old',
    'No key matches kid old',
    'No public key found for the given kid',
    'Signing key not found',
    'Signing key not found for kid: old',
    'Key with kid "old" not found',
    'Key not found: old',
    'Public key not found in JWKS',
    'kid not found',
    'kid old not found in key set',
    'Missing kid',
    'No kid in token header',
    'Unable to find appropriate key',
    'Could not find a matching key for kid (old)',
  ])('answers 401 for the error %j', async (message) => {
    expect(await eventWith(failing(message), 'old')).toMatchObject({
      status: 401,
      reason: expect.stringMatching(/no key for the token's kid$/),
    });
  });

  it.each([
    ...[
      'Not Found',
      'key set not found',
      'key server not found',
      'could not find the key file',
      'no keys',
      'skidded',
      'kidney',
    ],
    ...[
      "ENOENT: no such file or directory, open 'key.pem'",
      'request to https://a.example/keys?kid=old failed',
    ],
    ...[
      'timeout while fetching kid old',
      'kid old: the server answered 502',
      'failed to fetch kid old',
      'no key: connection lost',
    ],
    'Failed query: select "pem" from "keys" where "keys"."kid" = $1',
    'could not load kid old: 429 rate limit exceeded',
    'socket closed while fetching kid old',
    'relation "signing_key" does not exist',
    'column "kid" does not exist',
    "Unknown column 'kid' in 'where clause'",
    'no such column: kid',
    'API key not found',
    'secret key not found',
    'invalid key',
    'Unknown kid old: the store is not ready',
    'Vault is sealed: key not found',
    'Key not found\nretrying',
    'Unable to find a signing key: the pool is draining',
    `key ${'x'.repeat(298)} not found`,
    '',
  ])('answers 503 for the error %j', async (message) => {
    expect(await eventWith(failing(message), 'old')).toMatchObject({
      status: 503,
      reason: "jsonwebtoken's key callback failed",
    });
  });

  it.each(['ECONNREFUSED', 'ENOTFOUND'])(
    'answers 503 for %s, though the message names a kid, and gives that code',
    async (code) => {
      expect(await eventWith(failing(`kid old: ${code} 10.0.0.1`))).toMatchObject({
        status: 503,
        reason: `jsonwebtoken's key callback failed (code \`${code}\`)`,
      });
    },
  );

  it.each([
    ['timeout', 'unknown kid timeout'],
    ['503', 'unknown kid "503"'],
    ['is down', "Unable to find a signing key that matches 'is down'"],
    ['k', 'No key for kid k'],
    ['.*', 'Unknown kid: .*'],
    ['k'.repeat(8000), `Unknown kid: ${'k'.repeat(8000)}`],
    ['clé', 'Unknown kid: clÃ©'],
    [7, 'Unknown kid: 7'],
    [undefined, 'Unknown kid: undefined'],
    [{ toString: 1 }, 'Unknown kid'],
  ])("does not take the token's own kid for an outage (%#)", async (kid, message) => {
    expect((await eventWith(failing(message), kid)).status).toBe(401);
  });

  const keys = { current: key.publicKey, broken: {} };
  it.each([
    ['current', 200, undefined],
    ...['retired', 7, 'constructor', '__proto__'].map((kid) => [
      kid,
      401,
      /kid is unknown, or .* is missing/,
    ]),
    ...[undefined, 'broken'].map((kid) => [kid, 500, /missing, or is not valid key material/]),
  ])('answers keys[%j] with %i', async (kid, status, reason) => {
    expect(await eventWith((header, done) => done(null, keys[header.kid]), kid)).toMatchObject({
      status,
      reason: reason && expect.stringMatching(reason),
    });
  });

  it('answers 500 for a missing key when the token has no header to read', async () => {
    expect(
      (await eventFor(throwing(new jwt.JsonWebTokenError('secret or public key must be provided')))).status,
    ).toBe(500);
  });
});

const quoting = (text) => new jwt.JsonWebTokenError(`jwt audience invalid. expected: ${text}`);

it.each([
  [new errors.JWKSTimeout(), 503, /^jose said `request timed out`/],
  [new errors.JWKSInvalid(), 503, /^jose said/],
  [new errors.JWKInvalid(), 503, /^jose said/],
  [new errors.JOSEError('Expected 200 OK'), 503, /^jose said/],
  [new errors.JWKSMultipleMatchingKeys(), 401, /^jose said/],
  [Object.assign(new Error(), { code: 'X_ERR_JWT_EXPIRED' }), 500, /threw `Error`/],
  [Object.assign(new Error(), { code: 'X_ERR_JWKS_TIMEOUT' }), 500, /threw `Error`/],
  [Object.assign(new Error(), { code: 'ERR_JWKS_TIMEOUT_X' }), 500, /threw `Error`/],
  [Object.assign(new Error(), { code: ['ERR_JWT_EXPIRED'] }), 500, /threw `Error`/],
  [new Error('my "alg" parameter is unset'), 500, /threw `Error`/],
  [new SyntaxError('Unexpected token'), 500, /threw `SyntaxError`/],
  [quoting('secret or public key must be provided'), 401, /^jsonwebtoken said/],
  [
    new jwt.JsonWebTokenError('error in secret or public key callback: https://a/?key=1'),
    503,
    /^jsonwebtoken's key callback failed$/,
  ],
  [{ name: 'JsonWebTokenError' }, 500, /threw `JsonWebTokenError`/],
  [undefined, 500, /threw a value that is not an error/],
])('answers %s with %i, and passes it on as the cause', async (thrown, status, reason) => {
  expect(await eventFor(throwing(thrown))).toMatchObject({
    status,
    reason: expect.stringMatching(reason),
    cause: thrown,
  });
});

it('leaves our own errors as they are', async () => {
  const thrown = new InvalidTokenError('revoked', { cause: 1 });
  expect(await eventFor(throwing(thrown))).toMatchObject({ status: 401, reason: 'revoked', cause: 1 });
});
