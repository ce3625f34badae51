import type { KeySet } from './key-set';
import type { TokenVerifier } from './token-checks';

/** The key under which a JWT verifier holds the function that loads its keys. Every copy of the package can read it. */
const PRELOAD = Symbol.for('express-oidc-userinfo.preload');

/** Lets {@link preloadKeys} load a verifier's key sets. */
export function enablePreload(verifier: TokenVerifier, keySets: readonly KeySet[]): void {
  const preload = (): Promise<unknown> =>
    Promise.all(keySets.map(async (keySet) => keySet.cached() ?? keySet.load()));
  Object.defineProperty(verifier, PRELOAD, { value: preload });
}

/**
 * Fetches the keys of a verifier from `createJwtVerifier`, for start-up or a readiness probe. It fetches no more often than requests would.
 * It resolves once each entry has keys that a request could use, and otherwise rejects with the `UnavailableError` that a request
 * would get. It rejects with a `TypeError` for any other argument.
 *
 * @example
 * ```ts
 * const verifyToken = createJwtVerifier({ issuer: 'https://login.example.com', audience: 'my-api' });
 * await preloadKeys(verifyToken);
 * ```
 */
export async function preloadKeys(verifier: TokenVerifier): Promise<void> {
  const preload =
    typeof verifier === 'function' && (verifier as { [PRELOAD]?: () => Promise<unknown> })[PRELOAD];
  if (!preload) {
    throw new TypeError(
      'preloadKeys: expected the verifier that createJwtVerifier returns, and not a wrapper of it or another kind',
    );
  }
  await preload();
}
