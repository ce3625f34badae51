import { UnavailableError } from '../errors';
import type { Trace } from '../trace';

/** Settles as `work` does, or rejects when the time is up. What `work` does after that is ignored. */
export function withDeadline<T>(work: Promise<T>, timeoutMs: number, trace: Trace): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      trace.isLate = true;
      reject(new UnavailableError(`${trace.step} was still running at the deadline of ${timeoutMs} ms`));
    }, timeoutMs);
    work.then(resolve, reject).then(() => {
      clearTimeout(timer);
    }, reject);
  });
}
