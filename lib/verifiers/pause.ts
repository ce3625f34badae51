/** Tells whether the process was paused during a call. */
export interface PauseWatch {
  hasHappened(): boolean;
  stopWatching(): void;
}

/**
 * Watches for a pause during a call that is limited to `timeoutMs`: a frozen container, a suspended machine or a blocked event loop.
 * The clock is read at the start, half-way through and at the end, so a gap of the whole `timeoutMs` between two readings is a pause.
 * It is the wall clock, because the monotonic one stands still in some kinds of pause.
 */
export function watchForPause(timeoutMs: number): PauseWatch {
  let lastReading = Date.now();
  let wasPaused = false;
  const hasHappened = (): boolean => {
    wasPaused ||= Date.now() - lastReading >= timeoutMs;
    lastReading = Date.now();
    return wasPaused;
  };
  const timer = setTimeout(hasHappened, timeoutMs / 2).unref();
  return {
    hasHappened,
    stopWatching() {
      clearTimeout(timer);
    },
  };
}
