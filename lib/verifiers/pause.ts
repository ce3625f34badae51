/**
 * Like `setTimeout`, but it says whether the process was paused meanwhile: a frozen container, a suspended machine or a blocked event
 * loop. It returns the timer's controls.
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
