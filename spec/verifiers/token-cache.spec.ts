import fc from 'fast-check';
import jwt from 'jsonwebtoken';
import { setImmediate } from 'node:timers/promises';
import { expect, it, vi } from 'vitest';
import { createJwtVerifier } from '../../lib';
import { TokenCache } from '../../lib/verifiers/token-cache';
import { stopClock } from '../support/clock';
import { verifierFor } from '../support/endpoint';
import { AUDIENCE, ISSUER, makeKey, now } from '../support/tokens';

const key = makeKey();

it.each([
  [0, 6],
  [2, 4],
  [undefined, 3],
])('with cacheSize %s checks %i signatures for the tokens a a b b c a', async (cacheSize, checks) => {
  const [a, b, c] = await Promise.all([1, 2, 3].map((jti) => key.sign({ jti })));
  const verify = verifierFor(key, { cacheSize });
  const spy = vi.spyOn(jwt, 'verify');
  for (const token of [a, a, b, b, c, a]) await verify(token);
  expect(spy).toHaveBeenCalledTimes(checks);
});

it('keeps its tokens through a refetch that brings the same keys', async () => {
  const fetch = vi.fn(async () => Response.json({ keys: [key.jwk] }));
  const verify = verifierFor(key, { jwks: undefined, jwksUri: ISSUER, jwksCooldownMs: 0, fetch });
  const token = await key.sign();
  await verify(token);
  await expect(verify(await makeKey().sign())).rejects.toThrow(/no usable/);
  const spy = vi.spyOn(jwt, 'verify');
  await verify(token);
  expect([fetch.mock.calls.length, spy.mock.calls.length]).toEqual([2, 0]);
});

it('is bounded in bytes', () => {
  const cache = new TokenCache(10_000);
  const tokens = Array.from({ length: 2000 }, (_, index) => String(index).padStart(16_000, 'x'));
  for (const token of tokens) cache.add({ token, payloadJson: 'y'.repeat(12_000) });
  const kept = tokens.filter((token) => cache.get(token));
  expect(kept.length * (16_000 + 2 * 12_000)).toBeLessThanOrEqual(32 * 1024 * 1024);
  expect(kept.at(-1)).toBe(tokens.at(-1));
});

it('is bounded in number, and charges a token that is added again only once', () => {
  const cache = new TokenCache(100);
  const tokens = Array.from({ length: 1000 }, (_, index) => String(index));
  for (const token of tokens.flatMap((token) => [token, token])) cache.add({ token, payloadJson: '{}' });
  const kept = tokens.filter((token) => cache.get(token));
  expect(kept).toEqual(tokens.slice(-kept.length));
  expect(kept.length).toSatisfy((count) => count >= 95 && count <= 100);
});

it('gives each caller its own payload', async () => {
  const verify = verifierFor(key);
  const token = await key.sign({ roles: ['user'] });
  for (let count = 0; count < 3; count++) {
    const payload = await verify(token);
    expect(payload.roles).toEqual(['user']);
    payload.roles.push('admin');
  }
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
      const [uncached, ...cached] = await Promise.all(
        verifiers.map((verify) => verify(next.token).catch(({ code }) => code)),
      );
      expect(cached).toEqual([uncached, uncached]);
      seen.add(typeof uncached === 'string' ? uncached : uncached.sub);
      // Lets a background refresh end before the next step.
      await setImmediate();
    }
  });
  await fc.assert(property, { seed: 7519, numRuns: 100 });
  expect(seen).toEqual(new Set(['u1', 'invalid_token', 'temporarily_unavailable']));
});
