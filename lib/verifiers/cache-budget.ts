import { LRUCache } from 'lru-cache';

/** One cached token's room in a budget. It holds its cache weakly, so that a dropped verifier can be collected. */
export interface Lease {
  readonly cache: WeakRef<{ remove(key: string): void }>;
  readonly key: string;
  /** When the token can no longer pass, in milliseconds. */
  readonly expiresAt: number;
}

/** A sweep reads every lease, so a very large budget is swept less often. */
const SWEEP_INTERVAL_MS = 1000;
const LEASES_PER_MS = 50;

/** The bytes that some caches may hold together. The oldest tokens make room, and expired ones leave as new ones come. */
export class CacheBudget {
  private readonly leases: LRUCache<Lease, true>;
  private sweptAt = 0;

  constructor(maxBytes: number) {
    this.leases = new LRUCache({
      maxSize: maxBytes,
      disposeAfter: (_value, { cache, key }) => cache.deref()?.remove(key),
    });
  }

  take(lease: Lease, bytes: number): void {
    const now = Date.now();
    if (Math.abs(now - this.sweptAt) >= Math.max(SWEEP_INTERVAL_MS, this.leases.size / LEASES_PER_MS)) {
      this.sweptAt = now;
      for (const held of [...this.leases.keys()]) if (held.expiresAt <= now) this.release(held);
    }
    this.leases.set(lease, true, { size: bytes });
  }

  /** Ends a lease, and removes its token from its cache. */
  release(lease: Lease): void {
    this.leases.delete(lease);
  }
}
