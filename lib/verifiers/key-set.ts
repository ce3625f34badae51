import type { VerificationKey } from './jwks';

/** An issuer's keys. The array stays the same object for as long as its keys do. */
export type Keys = readonly VerificationKey[];

/** Where a verifier gets one issuer's keys. */
export interface KeySet {
  /** The keys that may be used right now, or `undefined` if the caller has to wait for `refetch`. */
  held(): Keys | undefined;
  /** The newest keys that the cooldown lets us get. Rejects with `UnavailableError` while the issuer is down. */
  refetch(): Promise<Keys>;
  /** Waits for keys when none are held, and falls back on stale ones. */
  load(): Promise<Keys>;
}

/** The times that govern a fetched key set. */
export interface KeySetTimes {
  readonly maxAgeMs: number;
  readonly cooldownMs: number;
  readonly maxStaleMs: number;
}

/** A refresh starts in the background at this share of the maximum age, so that steady traffic never waits for one. */
const REFRESH_AT = 0.9;

/** A key set that never changes. */
export function fixedKeySet(keys: Keys): KeySet {
  const load = (): Promise<Keys> => Promise.resolve(keys);
  return { held: () => keys, refetch: load, load };
}

/** A key set that is fetched on demand, one fetch at a time. It sets no timer: requests drive it. */
export function remoteKeySet(
  fetchKeys: () => Promise<Keys>,
  { maxAgeMs, cooldownMs, maxStaleMs }: KeySetTimes,
): KeySet {
  let keys: Keys | undefined;
  let fetchedAt = -Infinity;
  /** The latest fetch, whether it is running, has succeeded or has failed. */
  let latest: Promise<Keys> | undefined;
  let isRunning = false;
  let failedAt: number | undefined;

  async function runFetch(): Promise<Keys> {
    isRunning = true;
    try {
      const fresh = await fetchKeys();
      if (!keys || !areSameKeys(keys, fresh)) keys = fresh;
      fetchedAt = Date.now();
      failedAt = undefined;
      return keys;
    } catch (error) {
      failedAt = Date.now();
      throw error;
    } finally {
      isRunning = false;
    }
  }

  const isDue = (): boolean => since(fetchedAt) >= maxAgeMs * REFRESH_AT;
  const staleKeys = (): Keys | undefined => (since(fetchedAt) < maxAgeMs + maxStaleMs ? keys : undefined);

  function refetch(): Promise<Keys> {
    const mayFetch =
      failedAt === undefined ? isDue() || since(fetchedAt) >= cooldownMs : since(failedAt) >= cooldownMs;
    if (!latest || (mayFetch && !isRunning)) latest = runFetch();
    return latest;
  }

  function held(): Keys | undefined {
    if (!isDue()) return keys;
    // Past their age, keys serve without waiting only once a refresh that was due has failed.
    const isIssuerDown = failedAt !== undefined && failedAt - fetchedAt >= maxAgeMs * REFRESH_AT;
    const usable = since(fetchedAt) < maxAgeMs || isIssuerDown ? staleKeys() : undefined;
    // A failure stays in `latest`, and is reported to the first request that these keys cannot serve.
    if (usable) refetch().catch(() => undefined);
    return usable;
  }

  async function load(): Promise<Keys> {
    try {
      return await refetch();
    } catch (error) {
      const stale = staleKeys();
      if (!stale) throw error;
      return stale;
    }
  }

  return { held, refetch, load };
}

/** A clock that is set back counts as time passing, so that it cannot keep keys fresh or a cooldown running. */
function since(time: number): number {
  return Math.abs(Date.now() - time);
}

function areSameKeys(held: Keys, fresh: Keys): boolean {
  const isIn = (keys: Keys) => (one: VerificationKey) =>
    keys.some(
      ({ kid, algorithms, key }) =>
        kid === one.kid && algorithms.join() === one.algorithms.join() && key.equals(one.key),
    );
  return held.every(isIn(fresh)) && fresh.every(isIn(held));
}
