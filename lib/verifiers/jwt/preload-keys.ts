import { UnavailableError } from '../../support/errors';
import { quote } from '../../support/text';
import type { TokenVerifier } from '../token-checks';
import { hasFittingKey } from './entry';
import type { IssuerEntry } from './options';

/** The key under which a JWT verifier holds the function that loads its keys. Every copy of the package can read it. */
const PRELOAD = Symbol.for('express-oidc-userinfo.preload');

/** Lets {@link preloadKeys} load a verifier's key sets. */
export function enablePreload(verifier: TokenVerifier, entries: readonly IssuerEntry[]): void {
  Object.defineProperty(verifier, PRELOAD, { value: () => Promise.all(entries.map(preloadEntry)) });
}

async function preloadEntry(entry: IssuerEntry): Promise<void> {
  const { keySet, names, algorithms } = entry;
  if (hasFittingKey(keySet.cached() ?? (await keySet.load()), entry)) return;
  // The issuer may have added a key since, which a request would find too.
  if (hasFittingKey(await keySet.refetch(), entry)) return;
  throw new UnavailableError(
    `the key set has no key for the issuer ${quote(names[0])} that fits ${algorithms.join(', ')}`,
  );
}

/**
 * Fetches the keys of a verifier from `createJwtVerifier`, for start-up or a readiness probe. It fetches no more often than requests would.
 * It resolves once each entry has a key that fits its algorithms and its issuer, and otherwise rejects with an `UnavailableError`.
 * It rejects with a `TypeError` for any other argument.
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
