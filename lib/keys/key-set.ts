import { isDeepStrictEqual } from 'util';
import { PausedError } from '../issuer/fetch-json';
import { distanceFromNow, monotonicNow, type PauseAwareTimer, startPauseAwareTimer } from '../limits/clock';
import type { RequestDeadline } from '../limits/request-state';
import type { ValidatedKeys, VerificationKey } from './jwk';

/** Where a verifier gets one issuer's keys, which may change over time. */
export interface KeySet {
  /** The keys that may be used without waiting, if there are any. */
  cached(): ValidatedKeys | undefined;
  /** The newest keys that the cooldown lets us get. Rejects with `UnavailableError` while the issuer is down. */
  refetch(): Promise<ValidatedKeys>;
  /** Like `refetch`, but falls back on stale keys if the issuer is down, or is too slow for `request`. */
  load(request?: RequestDeadline): Promise<ValidatedKeys>;
}

/** An issuer's keys, and when we asked for them. Their age counts from then. */
export interface FetchedKeys {
  readonly keys: ValidatedKeys;
  readonly requestedAt: number;
}

/** The times that govern a {@link RemoteKeySet}. */
interface KeySetTimes {
  readonly maxAgeMs: number;
  readonly cooldownMs: number;
  readonly maxStaleMs: number;
  /** The limit on one call to the issuer. */
  readonly timeoutMs: number;
}

/**
 * What the age of the keys allows:
 * - `fresh`: they are used as they are.
 * - `due`: they are used, and refreshed in the background.
 * - `stale`: they are past their maximum age, and are used only while the issuer is down.
 * - `expired`: they are too old to use at all, or none were ever fetched.
 */
type KeyState = 'fresh' | 'due' | 'stale' | 'expired';

/** A refresh starts in the background at this share of the maximum age, so that steady traffic never waits for one. */
const REFRESH_AT_AGE_RATIO = 0.9;

/** More than a fetch can outlast, with its retries after pauses. There is a limit only so that fake timers can be run to their end. */
const MAX_OVERDUE_COUNTS = 20;

/** A key set that never changes. */
export function fixedKeySet(keys: ValidatedKeys): KeySet {
  const load = (): Promise<ValidatedKeys> => Promise.resolve(keys);
  return { cached: () => keys, refetch: load, load };
}

/** A key set that is fetched on demand, one fetch at a time. Requests drive it, so it has no timer between fetches. */
export class RemoteKeySet implements KeySet {
  private lastGood: FetchedKeys | undefined;
  /** When a fetch last failed or was overdue, unless one has succeeded since. */
  private failedAt: number | undefined;
  private fetchStartedAt = -Infinity;
  /** The latest fetch, whether it is running, has succeeded or has failed. */
  private latestFetch: Promise<ValidatedKeys> | undefined;
  private isFetching = false;
  private overdueTimer: PauseAwareTimer | undefined;
  /** For each request in `load`, the function that ends its wait. */
  private readonly waiters = new Set<() => void>();

  constructor(
    private readonly fetchKeys: () => Promise<FetchedKeys>,
    private readonly times: KeySetTimes,
  ) {}

  cached(): ValidatedKeys | undefined {
    const state = this.state();
    if (state === 'expired' || (state === 'stale' && !this.isIssuerDown())) return undefined;
    // A failure stays in `latestFetch`, and is reported to the first request that these keys cannot serve.
    if (state !== 'fresh') this.startOrJoinFetch().catch(() => undefined);
    return this.lastGood?.keys;
  }

  async refetch(): Promise<ValidatedKeys> {
    if (!this.isFetching) return this.startOrJoinFetch();
    // A fetch that is already running may have started before a long pause of the process. Its outcome is then out of date.
    const joinedAt = Date.now();
    try {
      const keys = await this.startOrJoinFetch();
      if (joinedAt - this.fetchedAt() <= Math.min(this.times.cooldownMs, this.times.maxAgeMs)) return keys;
    } catch (error) {
      if (!(error instanceof PausedError)) throw error;
    }
    return this.startOrJoinFetch();
  }

  async load(request?: RequestDeadline): Promise<ValidatedKeys> {
    const refresh = this.refetch();
    const fresh = await this.waitFor(refresh, request);
    const stale = this.state() === 'expired' ? undefined : this.lastGood?.keys;
    return fresh ?? stale ?? refresh;
  }

  /**
   * Resolves to `undefined` if the refresh fails, is overdue, or has taken half of the time that the request had left.
   * The other half is for the request's hooks. The refresh goes on in any case.
   */
  private waitFor(
    refresh: Promise<ValidatedKeys>,
    request: RequestDeadline | undefined,
  ): Promise<ValidatedKeys | undefined> {
    return new Promise((resolve) => {
      const end = (keys?: ValidatedKeys): void => {
        clearTimeout(timer);
        this.waiters.delete(giveUp);
        resolve(keys);
      };
      const giveUp = (): void => {
        end();
      };
      const timer = request && setTimeout(giveUp, Math.max(0, request.deadline - monotonicNow()) / 2);
      this.waiters.add(giveUp);
      refresh.then(end, giveUp);
    });
  }

  /**
   * A fetch is up to three calls, each with its own timeout. It is overdue once it has run for one timeout, which shows an outage
   * as a failure does. Time in which our own process was paused shows nothing, so the count then starts again.
   */
  private watchFetch(count = 1): void {
    this.overdueTimer = startPauseAwareTimer(this.times.timeoutMs, (wasPaused) => {
      if (count < MAX_OVERDUE_COUNTS) this.watchFetch(count + 1);
      if (wasPaused) return;
      this.failedAt = Date.now();
      for (const giveUp of this.waiters) giveUp();
    });
  }

  private fetchedAt(): number {
    return this.lastGood?.requestedAt ?? -Infinity;
  }

  private state(): KeyState {
    const { maxAgeMs, maxStaleMs } = this.times;
    const age = distanceFromNow(this.fetchedAt());
    if (age < maxAgeMs * REFRESH_AT_AGE_RATIO) return 'fresh';
    if (age < maxAgeMs) return 'due';
    return age < maxAgeMs + maxStaleMs ? 'stale' : 'expired';
  }

  /**
   * A failure shows an outage only while it is recent, because the issuer may have recovered and withdrawn a key since.
   * Under steady traffic the next fetch fails or is overdue within a cooldown and a timeout. Twice that keeps such traffic from waiting.
   */
  private isIssuerDown(): boolean {
    const { cooldownMs, timeoutMs } = this.times;
    return this.failedAt !== undefined && distanceFromNow(this.failedAt) < 2 * (cooldownMs + timeoutMs);
  }

  /** The cooldown follows every fetch, but it never delays the first refresh of keys that have aged. */
  private isCoolingDown(): boolean {
    const { cooldownMs, timeoutMs } = this.times;
    if (this.failedAt === undefined)
      return this.state() === 'fresh' && distanceFromNow(this.fetchedAt()) < cooldownMs;
    // It starts once a fetch is overdue, so that one with several slow calls does not delay the recovery.
    return distanceFromNow(Math.min(this.failedAt, this.fetchStartedAt + timeoutMs)) < cooldownMs;
  }

  /** During the cooldown, this returns the latest fetch's outcome again. */
  private startOrJoinFetch(): Promise<ValidatedKeys> {
    if (!this.latestFetch || (!this.isFetching && !this.isCoolingDown())) this.latestFetch = this.runFetch();
    return this.latestFetch;
  }

  private async runFetch(): Promise<ValidatedKeys> {
    this.isFetching = true;
    this.fetchStartedAt = Date.now();
    this.watchFetch();
    try {
      const { keys: fetched, requestedAt } = await this.fetchKeys();
      // Keys that have not changed keep their version, so the tokens that they verified stay cached.
      const keys = this.lastGood && areSameKeys(this.lastGood.keys, fetched) ? this.lastGood.keys : fetched;
      this.lastGood = { keys, requestedAt };
      this.failedAt = undefined;
      return keys;
    } catch (error) {
      // Our own pause is no outage. If it counted as one, stale keys would be served while the issuer is healthy.
      if (!(error instanceof PausedError)) this.failedAt = Date.now();
      throw error;
    } finally {
      this.isFetching = false;
      this.overdueTimer?.stop();
    }
  }
}

function areSameKeys(current: ValidatedKeys, fresh: ValidatedKeys): boolean {
  const isIn = (keys: ValidatedKeys) => (one: VerificationKey) =>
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
