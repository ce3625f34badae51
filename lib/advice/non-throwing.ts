/** Wraps every export of this folder, so that a warning or a hint cannot change a response by throwing. It then returns `''`. */
export function nonThrowing<Args extends unknown[]>(
  advise: (...args: Args) => unknown,
): (...args: Args) => string {
  return (...args) => {
    try {
      const hint = advise(...args);
      return typeof hint === 'string' ? hint : '';
    } catch {
      return '';
    }
  };
}
