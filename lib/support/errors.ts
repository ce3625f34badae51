import { setBrand } from './brands';

/**
 * The token is not acceptable. The router answers 401 `invalid_token`, and passes the reason to `onResult` only.
 *
 * @example
 * ```ts
 * if (session.revoked) throw new InvalidTokenError('the session was revoked');
 * ```
 */
export class InvalidTokenError extends Error {
  /** The class's name. */
  override readonly name: string = 'InvalidTokenError';
  /** The response's `error`. */
  readonly code = 'invalid_token';

  /**
   * Creates the error.
   *
   * @param reason - For the operator. Keep tokens and personal data out of it.
   * @param options - Its `cause` is passed to `onResult`.
   */
  constructor(reason = 'the token is not valid', options?: { cause?: unknown }) {
    super(reason, options);
  }
}

/**
 * Something that the answer depends on is down. The router answers 503, so that clients retry and do not sign out.
 *
 * @example
 * ```ts
 * const rows = await db.query(sql).catch((cause) => {
 *   throw new UnavailableError('the user store is down', { cause });
 * });
 * ```
 */
export class UnavailableError extends Error {
  /** The class's name. */
  override readonly name: string = 'UnavailableError';
  /** The response's `error`. */
  readonly code = 'temporarily_unavailable';

  /**
   * Creates the error.
   *
   * @param reason - For the operator. Keep tokens and personal data out of it.
   * @param options - Its `cause` is passed to `onResult`.
   */
  constructor(reason = 'a dependency is unavailable', options?: { cause?: unknown }) {
    super(reason, options);
  }
}

// Not enumerable, and not part of the classes' types.
setBrand(InvalidTokenError.prototype, 'failure', 'invalid_token');
setBrand(UnavailableError.prototype, 'failure', 'temporarily_unavailable');
