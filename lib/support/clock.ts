/** Whether less than `spanMs` has passed since `start`. A clock that is set back ends the span too. */
export function isWithin(start: number, spanMs: number): boolean {
  const now = Date.now();
  return now >= start && now < start + spanMs;
}
