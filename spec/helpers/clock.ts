import { onTestFinished, vi } from 'vitest';

/** Stops `Date` until the test ends, and returns the function that moves it. Timers and sockets stay real. */
export function stopClock() {
  vi.useFakeTimers({ toFake: ['Date'], now: Math.floor(Date.now() / 1000) * 1000 });
  onTestFinished(() => void vi.useRealTimers());
  return (ms) => vi.setSystemTime(Date.now() + ms);
}

/** Moves `Date` on until the test ends, and lets it run. It returns the new time in seconds. */
export function skipSeconds(seconds) {
  const now = Date.now() + seconds * 1000;
  vi.useFakeTimers({ toFake: ['Date'], now, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
  return Math.floor(now / 1000);
}
