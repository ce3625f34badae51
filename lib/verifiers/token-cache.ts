import { LRUCache } from 'lru-cache';
import { sha256 } from '../support/digest';

/** What is kept of an accepted token. It holds neither the token nor anything of its verifier's. */
export interface CachedToken {
  readonly payloadJson: string;
  /** By which its verifier tells whether it still holds: the version of the keys, or the time of the reply. */
  readonly stamp: number;
}

/** The default number of tokens in a cache. */
export const DEFAULT_CACHE_SIZE = 10_000;

const MIB = 1024 * 1024;
const ENTRY_OVERHEAD_BYTES = 400;

/** Bounds some caches' bytes, and drops their oldest entries. lru-cache publishes its values, so none is a payload. */
function createBudget(maxSize: number): LRUCache<string, TokenCache> {
  return new LRUCache({ maxSize, dispose: (cache, key) => cache.forget(key) });
}

const sharedBudget = createBudget(64 * MIB);
let cacheCount = 0;

/** One verifier's last `size` accepted tokens. Up to the default size, all caches of a process share one budget. */
export class TokenCache {
  readonly #entries = new Map<string, CachedToken>();
  private readonly id = (cacheCount += 1);
  private readonly budget: LRUCache<string, TokenCache>;

  constructor(private readonly size: number) {
    this.budget = size <= DEFAULT_CACHE_SIZE ? sharedBudget : createBudget(Math.max(32 * MIB, size * 3072));
  }

  /** A hash of the whole token, which differs from cache to cache. */
  keyOf(token: string): string {
    return sha256(`${this.id} ${token}`);
  }

  get(key: string): CachedToken | undefined {
    return this.#entries.get(key);
  }

  add(key: string, accepted: CachedToken): void {
    this.budget.delete(key);
    if (this.#entries.size >= this.size) this.evictOldest();
    this.#entries.set(key, accepted);
    this.budget.set(key, this, { size: 2 * accepted.payloadJson.length + ENTRY_OVERHEAD_BYTES });
  }

  /** For the budget, which calls it for each entry that leaves. */
  forget(key: string): boolean {
    return this.#entries.delete(key);
  }

  /** The oldest twentieth goes at once, because finding a map's first entry gets slower with each deletion. */
  private evictOldest(): void {
    for (const key of this.#entries.keys()) {
      if (this.#entries.size <= this.size * 0.95) return;
      this.budget.delete(key);
    }
  }
}
