const SWEEP_INTERVAL_MS = 60_000;

/**
 * Makes a function that runs `sweep` at its first call, and then at most once a minute.
 * An adapter calls it whenever it is used, so that deleting expired rows needs no timer.
 */
export function onceAMinute(sweep: () => void): () => void {
  let sweptAt = -Infinity;
  return () => {
    // A clock that has been set back must not put the next sweep off.
    if (Math.abs(Date.now() - sweptAt) < SWEEP_INTERVAL_MS) return;
    sweptAt = Date.now();
    sweep();
  };
}
