import { LRUCache } from 'lru-cache';
import { sha256 } from '../support/text';

/** What is cached of an accepted token. It must not hold the token, nor a reference to its verifier. */
interface CachedToken {
  readonly payloadJson: string;
}

/** The default number of tokens in a cache. */
export const DEFAULT_CACHE_SIZE = 10_000;

const MIB = 1024 * 1024;
const ENTRY_OVERHEAD_BYTES = 400;

/**
 * Limits the total bytes of one or more caches, by evicting their oldest entries.
 * It holds no payloads itself, because lru-cache publishes its values on a diagnostics channel.
 */
function createBudget(maxSize: number): LRUCache<string, TokenCache> {
  return new LRUCache({
    maxSize,
    dispose: (cache, key) => {
      cache.onEvicted(key);
    },
  });
}

const sharedBudget = createBudget(64 * MIB);
let cacheCount = 0;

/** One verifier's last `size` accepted tokens. Up to the default size, all caches of a process share one budget. */
export class TokenCache<Entry extends CachedToken = CachedToken> {
  readonly #entries = new Map<string, Entry>();
  private readonly id = (cacheCount += 1);
  private readonly budget: LRUCache<string, TokenCache>;

  constructor(private readonly size: number) {
    this.budget = size <= DEFAULT_CACHE_SIZE ? sharedBudget : createBudget(Math.max(32 * MIB, size * 3072));
  }

  /** A hash of the whole token, which differs from cache to cache. */
  keyOf(token: string): string {
    return sha256(`${this.id} ${token}`);
  }

  get(key: string): Entry | undefined {
    return this.#entries.get(key);
  }

  add(key: string, entry: Entry): void {
    this.budget.delete(key);
    evictOldest(this.#entries, this.size, (oldest) => this.budget.delete(oldest));
    this.#entries.set(key, entry);
    this.budget.set(key, this, { size: 2 * entry.payloadJson.length + ENTRY_OVERHEAD_BYTES });
  }

  /** Called by the budget for each entry that it evicts. */
  onEvicted(key: string): void {
    this.#entries.delete(key);
  }
}

/** Makes room in a full map or set. It evicts the oldest 5% in one go, because finding the first key gets slower with each deletion. */
export function evictOldest<Key>(
  items: ReadonlyMap<Key, unknown> | ReadonlySet<Key>,
  maxSize: number,
  evict: (key: Key) => void,
): void {
  if (items.size < maxSize) return;
  for (const key of items.keys()) {
    if (items.size <= maxSize * 0.95) return;
    evict(key);
  }
}
