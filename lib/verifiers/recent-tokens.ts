// Most tokens come only once, and caching one costs a hash and an entry. So a JWT is cached only when it comes again.
import { DEFAULT_CACHE_SIZE, evictOldest } from './token-cache';

/** About as many small tokens as fit in the budget that the caches share. */
const MAX_SHARED_SIZE = 120_000;

/** These are part of a JWT's signature, so they differ from token to token. */
const FINGERPRINTED_CHARACTERS = 12;

/**
 * The fingerprints of the last `size` accepted tokens. It holds no token.
 * Anyone can make a token with another's fingerprint, so a match says only that the cache is worth asking.
 */
export class RecentTokens {
  private readonly fingerprints = new Set<number>();

  constructor(public size: number) {}

  mayHave(token: string): boolean {
    return this.fingerprints.has(fingerprintOf(token));
  }

  add(token: string): void {
    const { fingerprints } = this;
    evictOldest(fingerprints, this.size, (oldest) => fingerprints.delete(oldest));
    fingerprints.add(fingerprintOf(token));
  }
}

const shared = new RecentTokens(0);

/** The recent tokens for a new cache. Caches that share a budget share these too, so that many verifiers need little memory. */
export function recentTokensFor(cacheSize: number): RecentTokens {
  if (cacheSize === 0 || cacheSize > DEFAULT_CACHE_SIZE) return new RecentTokens(cacheSize);
  shared.size = Math.min(shared.size + cacheSize, MAX_SHARED_SIZE);
  return shared;
}

/** A number of 30 bits. */
function fingerprintOf(token: string): number {
  let hash = 0;
  for (let index = Math.max(0, token.length - FINGERPRINTED_CHARACTERS); index < token.length; index += 1)
    hash = (hash * 31 + token.charCodeAt(index)) & 0x3fffffff;
  return hash;
}
