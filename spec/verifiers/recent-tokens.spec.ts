import jwt from 'jsonwebtoken';
import { createSecretKey } from 'node:crypto';
import { expect, it, vi } from 'vitest';
import { createJwtVerifier } from '../../lib';
import { RecentTokens } from '../../lib/verifiers/recent-tokens';
import { cacheToken, signatureChecksIn } from '../helpers/token-cache';
import { AUDIENCE, ISSUER } from '../helpers/tokens';

// A fixed secret and fixed claims give the same fingerprints in every run.
const secret = 's'.repeat(32);
const verifierOf = (options) => createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, secret, ...options });
const key = createSecretKey(Buffer.from(secret));
const tokensOf = (name, count) =>
  Array.from({ length: count }, (_, index) =>
    jwt.sign({ iss: ISSUER, aud: AUDIENCE, exp: 4e9, jti: `${name} ${index}` }, key, { noTimestamp: true }),
  );
const checksFor = (verify, tokens) =>
  signatureChecksIn(async () => {
    for (const token of tokens) await verify(token);
  });

it.each([undefined, 10_001])(
  'with cacheSize %s, serves 10,000 tokens in turn from the cache after their second use',
  async (cacheSize) => {
    const verify = verifierOf({ cacheSize });
    const tokens = tokensOf(`in turn ${cacheSize}`, 10_000);
    const checks = [];
    for (let turn = 0; turn < 3; turn++) checks.push(await checksFor(verify, tokens));
    expect(checks).toEqual([10_000, 10_000, 0]);
  },
);

it('does not let first-seen tokens take the place of a cached one', async () => {
  const verify = verifierOf({ cacheSize: 2 });
  const [cached, ...others] = tokensOf('first seen', 20);
  await cacheToken(verify, cached);
  await checksFor(verify, others);
  expect(await checksFor(verify, [cached])).toBe(0);
});

it('remembers only the latest tokens', () => {
  const recent = new RecentTokens(100);
  const tokens = tokensOf('latest', 1000);
  for (const token of tokens) recent.add(token);
  const kept = tokens.filter((token) => recent.mayHave(token));
  expect(kept).toEqual(tokens.slice(-kept.length));
  expect(kept.length).toSatisfy((count) => count >= 95 && count <= 100);
});

it('gives many verifiers one bounded list, and a large cache its own', async () => {
  vi.resetModules();
  const { recentTokensFor } = await import('../../lib/verifiers/recent-tokens');
  const shared = recentTokensFor(10_000);
  expect([shared.size, recentTokensFor(5).size]).toEqual([10_000, 10_005]);
  for (let count = 0; count < 100; count++) expect(recentTokensFor(10_000)).toBe(shared);
  expect([shared, recentTokensFor(500_000), recentTokensFor(0)].map(({ size }) => size)).toEqual([
    120_000, 500_000, 0,
  ]);
});
