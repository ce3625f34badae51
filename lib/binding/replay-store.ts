import { distanceFromNow } from '../limits/clock';
import { UnavailableError } from '../support/errors';
import type { MaybePromise } from '../support/objects';
import { sha256 } from '../support/text';

/** Remembers the DPoP proofs that have been used. Instances of one endpoint must share it. */
export interface ReplayStore {
  /** Returns `true` the first time it is given a key, and `false` for the next `ttlSeconds`. Redis: `SET NX EX`. */
  claim(key: string, ttlSeconds: number): MaybePromise<boolean>;
}

/** A store that is also told whose proof a key is. */
export interface UserReplayStore {
  claim(key: string, ttlSeconds: number, user?: string): MaybePromise<boolean>;
}

const CAPACITY = 100_000;
const USER_CAPACITY = CAPACITY / 100;
const SWEEP_INTERVAL_MS = 1000;

/**
 * A store for one process. It throws when it is full, or when one user has used up their quota.
 * Evicting a key that is still live would allow a replay.
 */
export function createMemoryReplayStore(): UserReplayStore {
  const proofs = new Map<string, { expiry: number; owner: string }>();
  const counts = new Map<string, number>();
  let sweptAt = 0;

  function forget(key: string, owner: string): void {
    proofs.delete(key);
    const left = (counts.get(owner) ?? 0) - 1;
    if (left > 0) counts.set(owner, left);
    else counts.delete(owner);
  }

  return {
    claim(key, ttlSeconds, user = key) {
      const now = Date.now();
      if (distanceFromNow(sweptAt) >= SWEEP_INTERVAL_MS) {
        sweptAt = now;
        for (const [used, { expiry, owner }] of proofs) if (expiry <= now) forget(used, owner);
      }
      const previous = proofs.get(key);
      if (previous && previous.expiry > now) return false;
      if (previous) forget(key, previous.owner);

      // A digest, since a `sub` can be long.
      const owner = sha256(user);
      const count = counts.get(owner) ?? 0;
      if (count >= USER_CAPACITY) {
        throw new UnavailableError(
          `this user has ${count} live proofs, their share of the in-memory DPoP replay store`,
        );
      }
      if (proofs.size >= CAPACITY) {
        throw new UnavailableError('the in-memory DPoP replay store is full; set dpop.replayStore');
      }
      proofs.set(key, { expiry: now + ttlSeconds * 1000, owner });
      counts.set(owner, count + 1);
      return true;
    },
  };
}
