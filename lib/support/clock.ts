// The system clock can be set back. These two functions are the only ones that decide what that means.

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
