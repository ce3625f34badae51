// Each of these takes longer to load than the rest of the library, so only a factory that needs one loads it.
// `import()` would fail under Jest's default set-up. A literal `require` is also what bundlers follow.
/* eslint-disable @typescript-eslint/no-require-imports */

/** Makes a function that does its work at the first call, and then returns that result. */
export function once<T>(load: () => T): () => T {
  let loaded: T | undefined;
  return () => (loaded ??= load());
}

export const loadAjv = once(() => require('ajv') as typeof import('ajv'));
export const loadJsonwebtoken = once(() => require('jsonwebtoken') as typeof import('jsonwebtoken'));
export const loadJwksRsa = once(() => require('jwks-rsa') as typeof import('jwks-rsa'));

/**
 * Loads jwks-rsa ahead of the first request, if it can be loaded. Under Jest's jsdom environment it cannot,
 * and an app that never fetches a key set in its tests must still load there.
 */
export function preloadJwksRsa(): void {
  try {
    loadJwksRsa();
  } catch {
    // The first fetch of a key set loads it again, and fails with this error.
  }
}

/** Node loads its `fetch` when one of its classes is first read. */
export const loadFetch = once((): unknown => globalThis.Response);
