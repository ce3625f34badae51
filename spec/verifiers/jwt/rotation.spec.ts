import { createPublicKey, createSecretKey, randomBytes } from 'node:crypto';
import { describe, expect, it, vi } from 'vitest';
import { createJwtVerifier } from '../../../lib';
import { stopClock } from '../../helpers/clock';
import { mount } from '../../helpers/endpoint';
import { json, keySet, remoteServer } from '../../helpers/remote';
import { cacheToken, signatureChecksIn } from '../../helpers/token-cache';
import { accessClaims, AUDIENCE, ISSUER, makeKey, now, signJson } from '../../helpers/tokens';

function makeSecret() {
  const secret = randomBytes(32);
  return {
    secret,
    sign: (claims, header) => signJson(accessClaims(claims), { alg: 'HS256', ...header }, secret),
  };
}

const [oldSecret, newSecret, strangeSecret] = [makeSecret(), makeSecret(), makeSecret()];
const [oldKey, newKey, strangeKey] = [makeKey(), makeKey(), makeKey()];
const verifierOf = (...entries) =>
  createJwtVerifier(entries.map((entry) => ({ issuer: ISSUER, audience: AUDIENCE, ...entry })));
const outcomeOf = (verify, token) =>
  verify(token).then(
    () => 'served',
    ({ code, message }) => `${code}: ${message}`,
  );
const remote = async (route) => ({ jwksUri: (await remoteServer({ '/': route })).url });

describe.each([
  ['two secrets', oldSecret, newSecret, () => [{ secret: oldSecret.secret }, { secret: newSecret.secret }]],
  [
    'two public keys',
    oldKey,
    newKey,
    () => [{ publicKey: oldKey.publicKey }, { publicKey: newKey.publicKey }],
  ],
  [
    'two given key sets',
    oldKey,
    newKey,
    () => [{ jwks: { keys: [oldKey.jwk] } }, { jwks: { keys: [newKey.jwk] } }],
  ],
  [
    'a secret and a key set',
    oldSecret,
    newKey,
    async () => [{ secret: oldSecret.secret }, await remote(keySet(newKey))],
  ],
  ['two key sets', oldKey, newKey, async () => [await remote(keySet(oldKey)), await remote(keySet(newKey))]],
])('with %s', (_, before, after, makeEntries) => {
  it('serves both kinds of token, cached or not, and no other', async () => {
    const { call } = await mount({ verifyToken: verifierOf(...(await makeEntries())) });
    const tokens = await Promise.all([before, after, strangeSecret, strangeKey].map(({ sign }) => sign()));
    const statusesOf = (list) => Promise.all(list.map(async (token) => (await call({ token })).status));
    for (let round = 0; round < 2; round++) expect(await statusesOf(tokens)).toEqual([200, 200, 401, 401]);
    expect(await signatureChecksIn(() => statusesOf(tokens.slice(0, 2)))).toBe(0);
    expect(await statusesOf(tokens)).toEqual([200, 200, 401, 401]);
  });
});

it("holds a token to its own entry's options", async () => {
  const advance = stopClock();
  const verify = verifierOf(
    { secret: oldSecret.secret, audience: 'old-api', clockToleranceSeconds: 100 },
    { secret: newSecret.secret, clockToleranceSeconds: 0 },
  );
  expect(await outcomeOf(verify, await oldSecret.sign())).toMatch(/audience is `my-api`, expected `old-api`/);
  expect(await outcomeOf(verify, await newSecret.sign({ aud: 'old-api' }))).toMatch(/expected `my-api`/);
  const tokens = [
    await oldSecret.sign({ aud: 'old-api', exp: now() + 1 }),
    await newSecret.sign({ exp: now() + 1 }),
  ];
  const outcomes = () => Promise.all(tokens.map((token) => outcomeOf(verify, token)));
  for (const token of tokens) await cacheToken(verify, token);
  advance(50_000);
  expect(await outcomes()).toEqual(['served', 'invalid_token: expired 49 s ago (exp)']);
});

it('lets a cached token pass under another entry with its key and a wider tolerance', async () => {
  const advance = stopClock();
  const verify = verifierOf(
    { publicKey: oldKey.publicKey },
    { jwks: { keys: [oldKey.jwk] }, clockToleranceSeconds: 100 },
  );
  const token = await oldKey.sign({ exp: now() + 1 });
  await cacheToken(verify, token);
  advance(50_000);
  expect(await outcomeOf(verify, token)).toBe('served');
});

it('refuses a cached token once its key is withdrawn from the only entry that had it', async () => {
  const advance = stopClock();
  const server = await remoteServer({ '/': keySet(oldKey) });
  const verify = verifierOf({ publicKey: newKey.publicKey }, { jwksUri: server.url });
  const token = await oldKey.sign();
  await cacheToken(verify, token);
  server.routes['/'] = keySet(newKey);
  advance(600_000);
  expect(await outcomeOf(verify, token)).toMatch(/^invalid_token/);
});

it.each([
  ['an expired token', () => newKey.sign({ exp: 1 }), /expired/],
  ["another audience's token", () => newKey.sign({ aud: 'other' }), /audience is `other`/],
  ['a forged token', () => strangeKey.sign({}, { kid: newKey.kid }), /the signature is not valid/],
  ['an unknown key', () => strangeKey.sign(), /no usable ES256 key/],
])('refuses %s with the reason of the entry that came closest, in any order', async (_, sign, reason) => {
  const entries = [
    { secret: oldSecret.secret },
    { jwks: { keys: [oldKey.jwk] } },
    { jwks: { keys: [newKey.jwk] } },
  ];
  for (const order of [entries, entries.toReversed()])
    expect(await outcomeOf(verifierOf(...order), await sign())).toMatch(reason);
});

it.each([
  [{ publicKey: oldKey.publicKey }, { aud: 'other' }, /audience/],
  [{ publicKey: newKey.publicKey, audience: 'other' }, { exp: 1 }, /expired/],
])('prefers a later check to an earlier one for the reason (%#)', async (first, claims, reason) => {
  expect(
    await outcomeOf(verifierOf(first, { jwks: { keys: [newKey.jwk] } }), await newKey.sign(claims)),
  ).toMatch(reason);
});

it('answers 503 only for a token that the entry whose key server is down might accept', async () => {
  const verify = verifierOf(
    { secret: oldSecret.secret },
    { publicKey: oldKey.publicKey },
    await remote(json({}, 500)),
  );
  const outcomes = [];
  for (const { sign } of [oldSecret, oldKey, strangeSecret, newKey])
    outcomes.push((await outcomeOf(verify, await sign())).split(':')[0]);
  expect(outcomes).toEqual(['served', 'served', 'invalid_token', 'temporarily_unavailable']);
});

describe.each([
  ['answers 404', () => Response.json({}, { status: 404 })],
  ['hangs', () => new Promise(() => {})],
])('beside an entry whose key server %s', (_, answer) => {
  it.each([
    [{ exp: 1 }, {}, /expired/],
    [{ nbf: now() + 600 }, {}, /not valid for another/],
    [{ aud: 'other' }, {}, /audience is `other`/],
    [{}, { expectedClaims: { type: 'access' } }, /expectedClaims/],
    [{}, { subjectClaim: 'uid' }, /subjectClaim/],
  ])('answers 401 for %j with %j, without a fetch', async (claims, options, reason) => {
    const fetch = vi.fn(answer);
    const entries = [
      { publicKey: oldKey.publicKey, ...options },
      { jwksUri: ISSUER, fetch, ...options },
    ];
    for (const order of [entries, entries.toReversed()])
      for (const { sign } of [oldKey, newKey])
        expect(await outcomeOf(verifierOf(...order), await sign(claims))).toMatch(
          new RegExp(`^invalid_token.*${reason.source}`),
        );
    expect(fetch).not.toHaveBeenCalled();
  });
});

it.each([
  [{ aud: 'other' }, { audience: 'other' }],
  [{ exp: now() - 60 }, { clockToleranceSeconds: 600 }],
])('answers 503 for %j, which an entry that is down might accept under %j', async (claims, options) => {
  const verify = verifierOf(
    { publicKey: oldKey.publicKey },
    { ...(await remote(json({}, 404))), ...options },
  );
  expect(await outcomeOf(verify, await oldKey.sign(claims))).toMatch(/^temporarily_unavailable/);
});

it('calls a forged token forged, though it has also expired', async () => {
  const verify = verifierOf({ secret: oldSecret.secret }, { secret: newSecret.secret });
  expect(await outcomeOf(verify, await strangeSecret.sign({ exp: 1 }))).toMatch(/signature is not valid/);
});

it('tells key objects apart by their keys', () => {
  const secrets = [oldSecret, newSecret].map(({ secret }) => ({ secret: createSecretKey(secret) }));
  const keys = [oldKey, newKey, makeKey('EdDSA')].map(({ publicKey }) => ({ publicKey }));
  const all = [...secrets, ...keys, { jwksUri: ISSUER }];
  expect(() => verifierOf(...all)).not.toThrow();
  for (const copy of [
    { secret: createSecretKey(oldSecret.secret) },
    { publicKey: createPublicKey(oldKey.pem.publicKey) },
  ])
    expect(() => verifierOf(...all, copy)).toThrow(/twice with the same key source/);
});

it("neither fetches nor waits for one entry's keys to serve another entry's tokens", async () => {
  const advance = stopClock();
  const fetch = vi.fn(() => new Promise(() => {}));
  const verify = verifierOf(
    { jwksUri: `${ISSUER}/hangs`, fetch, timeoutMs: 2e9 },
    await remote(keySet(newKey)),
    { publicKey: oldKey.publicKey },
  );
  await verify(await oldKey.sign());
  expect(fetch).not.toHaveBeenCalled();
  await verify(await newKey.sign());

  const server = await remoteServer({ '/': keySet(newKey) });
  const warm = verifierOf({ jwksUri: server.url }, { publicKey: oldKey.publicKey });
  await warm(await newKey.sign());
  advance(5000);
  await warm(await oldKey.sign());
  await warm(await strangeKey.sign({}, { alg: 'ES256', typ: 'logout+jwt' })).catch(() => {});
  await globalThis.fetch(server.url);
  expect(server.hits).toHaveLength(2);
});

it("never verifies a token with another issuer's key", async () => {
  const verify = verifierOf(
    { secret: oldSecret.secret },
    { secret: newSecret.secret },
    { issuer: 'other', secret: strangeSecret.secret },
  );
  expect(await outcomeOf(verify, await strangeSecret.sign())).toMatch(/signature/);
  expect(await outcomeOf(verify, await newSecret.sign({ iss: 'other' }))).toMatch(/signature/);
});

it.each([{}, { secret: oldSecret.secret }, { publicKey: oldKey.pem.publicKey }, { jwksUri: ISSUER }])(
  'refuses one key source twice for an issuer (%#)',
  (entry) => {
    expect(() => verifierOf({ secret: newSecret.secret }, entry, entry)).toThrow(
      /twice with the same key source/,
    );
  },
);

it('says that a token of five parts is encrypted', async () => {
  const verify = verifierOf({ secret: oldSecret.secret });
  expect(await outcomeOf(verify, 'aGVhZA..aXY.dGV4dA.dGFn')).toMatch(/so it is encrypted$/);
  for (const token of ['a.b.c.d', 'a.b.c.d.e.f', '!a.b.c.d.e'])
    expect(await outcomeOf(verify, token)).toMatch(/parts$/);
});

it.each([0, 1])(
  'gives the reason about an unknown kid, not the audience of entry %i, which fetched no keys',
  async (index) => {
    const entries = [await remote(keySet(newKey))];
    entries.splice(index, 0, { ...(await remote(keySet(oldKey))), audience: 'old-api' });
    expect(await outcomeOf(verifierOf(...entries), await strangeKey.sign())).toMatch(
      /^invalid_token: the issuer has no usable ES256 key with kid/,
    );
  },
);
