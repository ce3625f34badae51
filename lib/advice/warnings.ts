/** The codes of `docs/warnings.md`. */
export type WarningCode =
  | 'USERINFO_INACTIVE_USER'
  | 'USERINFO_UNCHECKED_LIFETIME'
  | 'USERINFO_UNMAPPED_FIELD'
  | 'USERINFO_EMPTY_RECORD'
  | 'USERINFO_SAME_RECORD'
  | 'USERINFO_INVALID_CLAIM'
  | 'USERINFO_MODEL_IN_CLAIM'
  | 'USERINFO_PROJECT_REBUILT'
  | 'USERINFO_SUSPECT_OPTION'
  | 'USERINFO_SIGNING_OPTION';

/** Emits each warning once per cause. Causes come from the set-up and never from a client, so their number is bounded. */
export class Warnings {
  private readonly causes = new Map<WarningCode, Set<string>>();

  /** Whether this cause has had its warning, so that looking for it again can be skipped. */
  has(code: WarningCode, cause: string): boolean {
    return this.causes.get(code)?.has(cause) ?? false;
  }

  /** The message says what to change. It may hold names, but never a value or a caller's text. */
  emit(code: WarningCode, cause: string, message: string): void {
    if (this.has(code, cause)) return;
    this.causes.set(code, (this.causes.get(code) ?? new Set<string>()).add(cause));
    process.emitWarning(message, { type: 'UserInfoWarning', code });
  }
}

/** Wraps every warning and hint, so that a warning or a hint cannot change a response by throwing. It then returns `''`. */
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
