import jwt from 'jsonwebtoken';
import { expect, vi } from 'vitest';

/** How many signatures jsonwebtoken checks during `work`. */
export async function signatureChecksIn(work) {
  const { mock } = vi.spyOn(jwt, 'verify');
  const before = mock.calls.length;
  await work();
  return mock.calls.length - before;
}

/** Gets a good token into a JWT verifier's cache, and proves that it is then served from there. */
export async function cacheToken(verify, token) {
  const use = () => verify(token);
  expect(await signatureChecksIn(() => use().then(use))).toBeGreaterThan(0);
  expect(await signatureChecksIn(use)).toBe(0);
}
