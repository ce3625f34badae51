/** Wraps every export of this folder, so that advice which throws is only advice that is not given. A hint is then `''`. */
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
