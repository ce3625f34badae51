import { ConcurrencyLimiter } from '../limits/concurrency-limiter';
import type { RequestDeadline } from '../limits/request-state';

/** Called when `findProject` has ended. It releases the lookup's slot. */
export type OnRow = (isFound: boolean) => void;

const MIN_CONCURRENT = 32;
const MAX_CONCURRENT = 128;

/**
 * Limits the calls of `findProject` for unknown keys, so that junk domains cannot take over the database's pool.
 * The limit rises by one for each lookup that finds a project, and falls by one for each that finds none.
 */
export class LookupLimiter {
  private readonly limiter = new ConcurrencyLimiter({
    maxConcurrent: MIN_CONCURRENT,
    maxQueueLength: 10_000,
    description: 'lookups of unknown projects are running',
  });

  /** Runs `lookUp` when it gets a slot. */
  run<T>(request: RequestDeadline, lookUp: (onRow: OnRow) => Promise<T>, key: string): Promise<T> {
    const { limiter } = this;
    const work = (release: () => void): Promise<T> =>
      lookUp((isFound) => {
        const wanted = limiter.maxConcurrent + (isFound ? 1 : -1);
        limiter.maxConcurrent = Math.max(MIN_CONCURRENT, Math.min(wanted, MAX_CONCURRENT));
        release();
      });
    return limiter.run(request, work, key);
  }
}
