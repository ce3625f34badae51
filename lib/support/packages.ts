// Each of these takes longer to load than the rest of the library, so it is loaded when it is first needed.
// `import()` would fail under Jest's default set-up. A literal `require` is also what bundlers follow.
/* eslint-disable @typescript-eslint/no-require-imports */

function once<T>(load: () => T): () => T {
  let loaded: T | undefined;
  return () => (loaded ??= load());
}

export const loadAjv = once(() => require('ajv') as typeof import('ajv'));
export const loadJsonwebtoken = once(() => require('jsonwebtoken') as typeof import('jsonwebtoken'));
export const loadJwksRsa = once(() => require('jwks-rsa') as typeof import('jwks-rsa'));
