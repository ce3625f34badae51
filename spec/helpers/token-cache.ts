import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import jwt from 'jsonwebtoken';
import { expect, vi } from 'vitest';

/** How many signatures jsonwebtoken and `node:crypto` check during `work`. */
export async function signatureChecksIn(work) {
  const spies = [vi.spyOn(jwt, 'verify'), vi.spyOn(crypto, 'verify')];
  syncBuiltinESMExports();
  try {
    await work();
    return spies.flatMap(({ mock }) => mock.calls).length;
  } finally {
    for (const spy of spies) spy.mockRestore();
    syncBuiltinESMExports();
  }
}

/** Gets a good token into a JWT verifier's cache, and proves that it is then served from there. */
export async function cacheToken(verify, token) {
  const use = () => verify(token);
  expect(await signatureChecksIn(() => use().then(use))).toBeGreaterThan(0);
  expect(await signatureChecksIn(use)).toBe(0);
}
