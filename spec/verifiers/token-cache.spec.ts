import fc from 'fast-check';
import jwt from 'jsonwebtoken';
import { randomUUID } from 'node:crypto';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { inspect } from 'node:util';
import { setImmediate } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createIntrospectionVerifier, createJwtVerifier } from '../../lib';
import { TokenCache } from '../../lib/verifiers/token-cache';
import { stopClock } from '../helpers/clock';
import { verifierFor } from '../helpers/endpoint';
import { run } from '../helpers/process';
import { cacheToken, signatureChecksIn } from '../helpers/token-cache';
import { AUDIENCE, ISSUER, makeKey, now } from '../helpers/tokens';

const key = makeKey();

it.each([
  [0, 10],
  [2, 7],
  [undefined, 6],
])('with cacheSize %s checks %i signatures for the tokens a a a b b b c c c a', async (cacheSize, checks) => {
  const [a, b, c] = await Promise.all([1, 2, 3].map((jti) => key.sign({ jti })));
  const verify = verifierFor(key, { cacheSize });
  const spy = vi.spyOn(jwt, 'verify');
  for (const token of [a, a, a, b, b, b, c, c, c, a]) await verify(token);
  expect(spy).toHaveBeenCalledTimes(checks);
});

it('keeps its tokens through a refetch that brings the same keys', async () => {
  const fetch = vi.fn(async () => Response.json({ keys: [key.jwk] }));
  const verify = verifierFor(key, { jwks: undefined, jwksUri: ISSUER, jwksCooldownMs: 0, fetch });
  const token = await key.sign();
  await cacheToken(verify, token);
  await expect(verify(await makeKey().sign())).rejects.toThrow(/no usable/);
  const checks = await signatureChecksIn(() => verify(token));
  expect([fetch.mock.calls.length, checks]).toEqual([2, 0]);
});

it.each([
  [10_000, 64 * 2 ** 20],
  [10_001, 32 * 2 ** 20],
  [30_000, 30_000 * 3072],
])('of size %i is bounded by %i bytes', (size, bound) => {
  const cache = new TokenCache(size);
  const keys = Array.from({ length: 5000 }, (_, index) => cache.keyOf(String(index)));
  const payloadJson = 'y'.repeat(12_000);
  for (const key of keys) cache.add(key, { payloadJson });
  const kept = keys.filter((key) => cache.get(key));
  expect(kept.length * 2 * payloadJson.length).toSatisfy((held) => held > 0.9 * bound && held <= bound);
  expect(kept.at(-1)).toBe(keys.at(-1));
});

it('is bounded in number, and charges a token that is added again only once', () => {
  const cache = new TokenCache(100);
  const tokens = Array.from({ length: 1000 }, (_, index) => String(index));
  for (const token of tokens.flatMap((token) => [token, token]))
    cache.add(cache.keyOf(token), { payloadJson: '{}' });
  const kept = tokens.filter((token) => cache.get(cache.keyOf(token)));
  expect(kept).toEqual(tokens.slice(-kept.length));
  expect(kept.length).toSatisfy((count) => count >= 95 && count <= 100);
});

describe('the token caches', () => {
  const tokens = Array.from({ length: 1000 }, (_, index) => String(index));
  const payloadJson = 'x'.repeat(8000);
  const fill = (cache) => tokens.forEach((token) => cache.add(cache.keyOf(token), { payloadJson }));
  const countIn = (cache) => tokens.filter((token) => cache.get(cache.keyOf(token))).length;

  it('share 64 MiB, but for one that is larger than the default', () => {
    const [large, ...caches] = [
      new TokenCache(20_000),
      ...Array.from({ length: 8 }, () => new TokenCache(10_000)),
    ];
    for (const cache of [large, ...caches]) fill(cache);
    const mib = caches.reduce((sum, cache) => sum + countIn(cache) * 16_000, 0) / 2 ** 20;
    expect(mib).toSatisfy((held) => held > 56 && held <= 64);
    expect([large, caches[0], caches.at(-1)].map(countIn)).toEqual([1000, 0, 1000]);
  });

  it('count a token that is cached again by its new size, and keep its neighbours', () => {
    const cache = new TokenCache(2);
    const add = (token, text) => cache.add(cache.keyOf(token), { payloadJson: text });
    for (const token of 'abb') add(token, '{}');
    expect(cache.get(cache.keyOf('a'))).toBeDefined();

    const large = new TokenCache(10_000);
    for (const token of tokens) large.add(large.keyOf(token), { payloadJson: '{}' });
    for (const token of tokens) large.add(large.keyOf(token), { payloadJson: payloadJson.repeat(8) });
    expect(countIn(large)).toBeLessThanOrEqual((64 * 2 ** 20) / 128_000);
  });

  it('let a dropped verifier be collected, with its options', { tags: 'process' }, async () => {
    async function useAndDrop() {
      const fetch = async () => Response.json({ keys: [key.jwk] });
      await cacheToken(verifierFor(key, { jwks: undefined, jwksUri: ISSUER, fetch }), await key.sign());
      return new WeakRef(fetch);
    }
    const option = await useAndDrop();
    await vi.waitFor(async () => {
      await setImmediate();
      globalThis.gc();
      expect(option.deref()).toBeUndefined();
    });
  });

  it("never answer with another verifier's verdict", async () => {
    const token = await key.sign();
    await cacheToken(verifierFor(key), token);
    await expect(verifierFor(key, { audience: 'other' })(token)).rejects.toThrow(/audience/);
  });

  it.each([
    ['a nested', '{"a":{"b":[{"c":1}]},"__proto__":{"d":[]}}'],
    ['a deep', `${'['.repeat(1000)}${']'.repeat(1000)}`],
  ])('give each caller its own copy of %s payload', async (_, text) => {
    const verify = verifierFor(key);
    const token = await key.sign({ data: JSON.parse(text) });
    const verifyAndChange = async () => {
      const { data } = await verify(token);
      expect(JSON.stringify(data)).toBe(text);
      (data.a?.b ?? data[0]).push('changed');
    };
    await cacheToken(verifyAndChange, token);
    await verifyAndChange();
  });
});

function introspector() {
  // The reply repeats the token, as some issuers' do.
  const fetch = vi.fn(async (url, { body }) =>
    Response.json({ active: true, token_type: 'Bearer', jti: new URLSearchParams(body).get('token') }),
  );
  const options = { endpoint: ISSUER, clientId: 'c', clientSecret: 's', cacheTtlMs: 60_000, fetch };
  return { fetch, verify: createIntrospectionVerifier(options) };
}

it('keeps opaque tokens that end alike apart, and gives each its reply whole', async () => {
  const { fetch, verify } = introspector();
  const tokens = ['a', 'b', '$&'].map((start) => start + 'x'.repeat(40));
  for (const token of [...tokens, ...tokens]) expect((await verify(token)).jti).toBe(token);
  expect(fetch).toHaveBeenCalledTimes(3);
});

it("shows lru-cache's diagnostics channel no part of a token", async () => {
  const messages = [];
  const listener = ({ key, value }) => messages.push(inspect({ key, value }, { depth: 2 }));
  subscribe('lru-cache:metrics', listener);
  onTestFinished(() => void unsubscribe('lru-cache:metrics', listener));
  const [opaque, signed] = [randomUUID(), await key.sign({ email: 'jane@example.com' })];
  await introspector().verify(opaque);
  await cacheToken(verifierFor(key), signed);
  expect(messages.length).toBeGreaterThanOrEqual(2);
  for (const part of [opaque.slice(-12), signed.slice(-12), 'jane@'])
    expect(messages.join()).not.toContain(part);
});

it('leaves no cached token in a heap dump', { tags: 'process' }, async () => {
  const script = `
    const { verifyToken, issueToken } = require('./dist/testing').createTestIssuer();
    const fetch = async (url, { body }) =>
      Response.json({ active: true, token_type: 'Bearer', jti: new URLSearchParams(body).get('token') });
    const options = { endpoint: 'https://a.example', clientId: 'c', clientSecret: 's', cacheTtlMs: 60000, fetch };
    globalThis.verifiers = [verifyToken, require('./dist').createIntrospectionVerifier(options)];
    // Bytes are outside the heap.
    const ends = [];
    async function use(verify, token) {
      ends.push(Buffer.from(token.slice(-20)));
      for (let count = 0; count < 3; count++) await verify(token);
    }
    const { verify: check } = crypto;
    let checks = 0;
    crypto.verify = (...args) => (checks++, check(...args));
    (async () => {
      for (let count = 0; count < 20; count++) {
        await use(verifiers[0], issueToken());
        await use(verifiers[1], crypto.randomBytes(32).toString('hex'));
      }
      globalThis.control = crypto.randomBytes(32).toString('hex');
      ends.splice(-2, 2, Buffer.from(control));
      await new Promise((resolve) => setTimeout(resolve, 10));
      const dump = Buffer.concat(await v8.getHeapSnapshot().toArray());
      console.log(checks, ends.map((end) => Number(dump.includes(end))).join(''));
    })();`;
  const code = `const crypto = require('node:crypto'), v8 = require('node:v8'); ${script}`;
  // Each JWT's third use came from the cache, and only the control is found.
  // The last two tokens are left out, since the engine keeps what a pattern last matched.
  expect(await run(process.execPath, ['-e', `{ ${code} }`])).toBe(`40 ${'0'.repeat(38)}1\n`);
});

it('answers as no cache does, over any order of requests, clock steps, rotations and outages', async () => {
  const advance = stopClock();
  const start = Date.now();
  const keys = [key, makeKey(), makeKey('ES256', key.kid)];
  const variants = [
    [{}, {}],
    [{ exp: now() + 20 }, {}],
    [{ nbf: now() + 20 }, { kid: undefined }],
  ];
  const tokens = await Promise.all(
    keys.flatMap((signer) => variants.map((variant) => signer.sign(...variant))),
  );
  const step = fc.oneof(
    { weight: 5, arbitrary: fc.record({ token: fc.constantFrom(...tokens) }) },
    { weight: 2, arbitrary: fc.record({ ms: fc.constantFrom(-10_000, 1000, 5000, 9500, 15_000, 40_000) }) },
    fc.record({ published: fc.shuffledSubarray(keys) }),
  );
  const seen = new Set();
  let cacheHits = 0;

  const property = fc.asyncProperty(fc.array(step, { minLength: 20, maxLength: 50 }), async (steps) => {
    vi.setSystemTime(start);
    let published = [key];
    const fetch = async () => Response.json({ keys: published.map(({ jwk }) => jwk) });
    const options = {
      issuer: ISSUER,
      audience: AUDIENCE,
      jwksUri: ISSUER,
      jwksMaxAgeMs: 10_000,
      jwksMaxStaleMs: 20_000,
      fetch,
    };
    const verifiers = [0, 2, 100].map((cacheSize) => createJwtVerifier({ ...options, cacheSize }));
    for (const next of steps) {
      published = next.published ?? published;
      advance(next.ms ?? 0);
      if (!next.token) continue;
      const answers = [];
      for (const verify of verifiers) {
        const ask = async () => answers.push(await verify(next.token).catch(({ code }) => code));
        if ((await signatureChecksIn(ask)) === 0 && answers.at(-1).sub) cacheHits += 1;
      }
      const [uncached, ...cached] = answers;
      expect(cached).toEqual([uncached, uncached]);
      seen.add(typeof uncached === 'string' ? uncached : uncached.sub);
      // Lets a background refresh end before the next step.
      await setImmediate();
    }
  });
  await fc.assert(property, { seed: 7519, numRuns: 100 });
  expect(seen).toEqual(new Set(['u1', 'invalid_token', 'temporarily_unavailable']));
  expect(cacheHits).toBeGreaterThan(100);
});
