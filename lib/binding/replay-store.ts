import { UnavailableError } from '../support/errors';
import type { MaybePromise } from '../support/types';

/** Remembers the DPoP proofs that have been used. Instances of one endpoint must share it. */
export interface ReplayStore {
  /** Returns `true` the first time it is given a key, and `false` for the next `ttlSeconds`. Redis: `SET NX EX`. */
  claim(key: string, ttlSeconds: number): MaybePromise<boolean>;
}

const SWEEP_INTERVAL_MS = 1000;

/** A store for one process. When it is full it refuses, because forgetting a live key would allow a replay. */
export function createMemoryReplayStore(capacity = 100_000): ReplayStore {
  const expiries = new Map<string, number>();
  let sweptAt = 0;

  return {
    claim(key, ttlSeconds) {
      const now = Date.now();
      if (Math.abs(now - sweptAt) >= SWEEP_INTERVAL_MS) {
        sweptAt = now;
        expiries.forEach((expiry, used) => expiry <= now && expiries.delete(used));
      }
      if ((expiries.get(key) ?? 0) > now) return false;
      if (expiries.size >= capacity) {
        throw new UnavailableError('the in-memory DPoP replay store is full; set dpop.replayStore');
      }
      expiries.set(key, now + ttlSeconds * 1000);
      return true;
    },
  };
}
