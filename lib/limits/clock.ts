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

/**
 * Like `setTimeout`, but it says whether the process was paused meanwhile: a frozen container, a suspended machine or a blocked event loop.
 *
 * The clock is read at the start, half-way through and at the end, so a gap of the whole `timeoutMs` between two readings is a pause.
 * A pause that shows half-way through ends the wait there. It is the wall clock, because the monotonic one stands still in some pauses.
 */
export function startPauseAwareTimer(
  timeoutMs: number,
  onEnd: (wasPaused: boolean) => void,
): PauseAwareTimer {
  let lastReading = Date.now();
  let hasSeenPause = false;
  const wasPaused = (): boolean => {
    hasSeenPause ||= Date.now() - lastReading >= timeoutMs;
    lastReading = Date.now();
    return hasSeenPause;
  };
  const stop = (): void => {
    clearTimeout(halfWay);
    clearTimeout(end);
  };
  const finish = (): void => {
    stop();
    onEnd(wasPaused());
  };
  const halfWay = setTimeout(() => {
    if (wasPaused()) finish();
  }, timeoutMs / 2);
  // These timers keep the process alive. On Node 20, `fetch` can wait for good on a closed connection, with nothing else that does.
  const end = setTimeout(finish, timeoutMs);
  return { wasPaused, stop };
}

/** A timer from {@link startPauseAwareTimer}. */
export interface PauseAwareTimer {
  /** Whether the process has been paused since the timer started. */
  readonly wasPaused: () => boolean;
  readonly stop: () => void;
}
