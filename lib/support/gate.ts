import { UnavailableError } from './errors';

/** Runs some work when its turn comes, or rejects with `UnavailableError`. */
export type Gate = <T>(work: () => Promise<T>) => Promise<T>;

/** A waiting call holds its whole request, so the queue has an end. */
const MAX_WAITING = 4096;

/** Lets `limit` calls run at once. The others wait in order, for `timeoutMs` at most. */
export function createGate(limit: number, timeoutMs: number): Gate {
  const waiting = new Set<() => void>();
  let running = 0;

  const busy = (problem: string): UnavailableError =>
    new UnavailableError(`${limit} calls to the issuer are running (maxConcurrent), and ${problem}`);

  function waitForTurn(): Promise<void> {
    if (waiting.size >= MAX_WAITING) throw busy(`${MAX_WAITING} are waiting`);
    return new Promise((resolve, reject) => {
      const start = (): void => {
        waiting.delete(start);
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => {
        waiting.delete(start);
        reject(busy(`this one got no turn within ${timeoutMs} ms`));
      }, timeoutMs).unref();
      waiting.add(start);
    });
  }

  return async (work) => {
    if (running < limit) running += 1;
    else await waitForTurn();
    try {
      return await work();
    } finally {
      // The place passes straight to the next in line, so that a newcomer cannot take it.
      const [next] = waiting;
      if (next) next();
      else running -= 1;
    }
  };
}
