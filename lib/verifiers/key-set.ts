import { isDeepStrictEqual } from 'node:util';
import { distanceFromNow } from '../support/clock';
import { PausedError } from './fetch-json';
import type { Keys, VerificationKey } from './jwk';

/** Where a verifier gets one issuer's keys. */
export interface KeySet {
  /** The keys that may be used without waiting, if there are any. */
  cached(): Keys | undefined;
  /** The newest keys that the cooldown lets us get. Rejects with `UnavailableError` while the issuer is down. */
  refetch(): Promise<Keys>;
  /** Like `refetch`, but falls back on stale keys while the issuer is down. */
  load(): Promise<Keys>;
}

/** An issuer's keys, and when we asked for them. Their age counts from then. */
export interface FetchedKeys {
  readonly keys: Keys;
  readonly requestedAt: number;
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
    private readonly fetchKeys: () => Promise<FetchedKeys>,
    private readonly maxAgeMs: number,
    private readonly cooldownMs: number,
    private readonly maxStaleMs: number,
  ) {}

  cached(): Keys | undefined {
    if (!this.isRefreshDue()) return this.keys;
    // Keys that are past their maximum age are used without waiting only after a due refresh has failed.
    const isIssuerDown =
      this.failedAt !== undefined && this.failedAt - this.fetchedAt >= this.maxAgeMs * REFRESH_AT_AGE_RATIO;
    const usable =
      distanceFromNow(this.fetchedAt) < this.maxAgeMs || isIssuerDown ? this.lastGoodKeys() : undefined;
    // A failure stays in `latest`, and is reported to the first request that these keys cannot serve.
    if (usable) this.startOrJoinFetch().catch(() => undefined);
    return usable;
  }

  async refetch(): Promise<Keys> {
    if (!this.isRunning) return this.startOrJoinFetch();
    // A fetch that is already running may have started before a long pause of the process. Its outcome is then out of date.
    const joinedAt = Date.now();
    try {
      const keys = await this.startOrJoinFetch();
      if (joinedAt - this.fetchedAt <= Math.min(this.cooldownMs, this.maxAgeMs)) return keys;
    } catch (error) {
      if (!(error instanceof PausedError)) throw error;
    }
    return this.startOrJoinFetch();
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

  /** During the cooldown, this returns the latest fetch's outcome again. */
  private startOrJoinFetch(): Promise<Keys> {
    const hasCooledDown = distanceFromNow(this.failedAt ?? this.fetchedAt) >= this.cooldownMs;
    const mayFetch = hasCooledDown || (this.failedAt === undefined && this.isRefreshDue());
    if (!this.latest || (mayFetch && !this.isRunning)) this.latest = this.runFetch();
    return this.latest;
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
      const { keys: fresh, requestedAt } = await this.fetchKeys();
      if (!this.keys || !areSameKeys(this.keys, fresh)) this.keys = fresh;
      this.fetchedAt = requestedAt;
      this.failedAt = undefined;
      return this.keys;
    } catch (error) {
      // Our own pause is no outage. If it counted as one, stale keys would be served while the issuer is healthy.
      if (!(error instanceof PausedError)) this.failedAt = Date.now();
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
