import { performance as nodePerformance } from 'perf_hooks';

/** Milliseconds on a clock that is never set back. The global comes first, because fake timers replace it. Jest 26 has none. */
export function monotonicNow(): number {
  return (typeof performance === 'undefined' ? nodePerformance : performance).now();
}

// The system clock can be set back. The next two functions are the only ones that decide what that means.

/**
 * Whether less than `spanMs` has passed since `start`. Setting the clock back to before `start` ends the span.
 * Use it where ending early costs no more than another lookup.
 */
export function isWithin(start: number, spanMs: number): boolean {
  const now = Date.now();
  return now >= start && now < start + spanMs;
}

/**
 * How many milliseconds lie between `time` and now, in either direction, so a small correction of the clock counts as little time.
 * Use it where ending early would do harm, as with the last good keys of an issuer that is down.
 */
export function distanceFromNow(time: number): number {
  return Math.abs(Date.now() - time);
}
