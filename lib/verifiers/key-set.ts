import { isDeepStrictEqual } from 'node:util';
import { distanceFromNow } from '../support/clock';
import type { Keys, VerificationKey } from './jwk';

/** Where a verifier gets one issuer's keys. */
export interface KeySet {
  /** The keys that may be used right now, or `undefined` if the caller has to wait for `refetch`. */
  cached(): Keys | undefined;
  /** The newest keys that the cooldown lets us get. Rejects with `UnavailableError` while the issuer is down. */
  refetch(): Promise<Keys>;
  /** Waits for keys when none are held, and falls back on stale ones. */
  load(): Promise<Keys>;
}

/** A refresh starts in the background at this share of the maximum age, so that steady traffic never waits for one. */
const REFRESH_AT_AGE_RATIO = 0.9;

/** A key set that never changes. */
export function fixedKeySet(keys: Keys): KeySet {
  const load = (): Promise<Keys> => Promise.resolve(keys);
  return { cached: () => keys, refetch: load, load };
}

/** A key set that is fetched on demand, one fetch at a time. It sets no timer: requests drive it. */
export class RemoteKeySet implements KeySet {
  private keys: Keys | undefined;
  private fetchedAt = -Infinity;
  /** The latest fetch, whether it is running, has succeeded or has failed. */
  private latest: Promise<Keys> | undefined;
  private isRunning = false;
  /** When the latest fetch to end failed, if it did. */
  private failedAt: number | undefined;

  constructor(
    private readonly fetchKeys: () => Promise<Keys>,
    private readonly maxAgeMs: number,
    private readonly cooldownMs: number,
    private readonly maxStaleMs: number,
  ) {}

  cached(): Keys | undefined {
    if (!this.isRefreshDue()) return this.keys;
    // Past their age, keys serve without waiting only once a refresh that was due has failed.
    const isIssuerDown =
      this.failedAt !== undefined && this.failedAt - this.fetchedAt >= this.maxAgeMs * REFRESH_AT_AGE_RATIO;
    const usable =
      distanceFromNow(this.fetchedAt) < this.maxAgeMs || isIssuerDown ? this.lastGoodKeys() : undefined;
    // A failure stays in `latest`, and is reported to the first request that these keys cannot serve.
    if (usable) this.refetch().catch(() => undefined);
    return usable;
  }

  refetch(): Promise<Keys> {
    const hasCooledDown = distanceFromNow(this.failedAt ?? this.fetchedAt) >= this.cooldownMs;
    const mayFetch = hasCooledDown || (this.failedAt === undefined && this.isRefreshDue());
    if (!this.latest || (mayFetch && !this.isRunning)) this.latest = this.runFetch();
    return this.latest;
  }

  async load(): Promise<Keys> {
    try {
      return await this.refetch();
    } catch (error) {
      const stale = this.lastGoodKeys();
      if (!stale) throw error;
      return stale;
    }
  }

  private isRefreshDue(): boolean {
    return distanceFromNow(this.fetchedAt) >= this.maxAgeMs * REFRESH_AT_AGE_RATIO;
  }

  private lastGoodKeys(): Keys | undefined {
    return distanceFromNow(this.fetchedAt) < this.maxAgeMs + this.maxStaleMs ? this.keys : undefined;
  }

  private async runFetch(): Promise<Keys> {
    this.isRunning = true;
    try {
      const fresh = await this.fetchKeys();
      if (!this.keys || !areSameKeys(this.keys, fresh)) this.keys = fresh;
      this.fetchedAt = Date.now();
      this.failedAt = undefined;
      return this.keys;
    } catch (error) {
      this.failedAt = Date.now();
      throw error;
    } finally {
      this.isRunning = false;
    }
  }
}

function areSameKeys(current: Keys, fresh: Keys): boolean {
  const isIn = (keys: Keys) => (one: VerificationKey) =>
    keys.usable.some(
      ({ kid, algorithms, issuer, key }) =>
        kid === one.kid &&
        issuer === one.issuer &&
        algorithms.join() === one.algorithms.join() &&
        key.equals(one.key),
    );
  return (
    current.usable.every(isIn(fresh)) &&
    fresh.usable.every(isIn(current)) &&
    isDeepStrictEqual(current.skipped, fresh.skipped)
  );
}
