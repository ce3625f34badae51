import { brandOf, setBrand } from './brands';
import { isNullish, isObject } from './objects';
import { quote, typeOf } from './text';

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

/** The ways in which a request can fail. `http/error-responses.ts` gives each its status and wording. */
export type FailureKind =
  | 'unauthorized'
  | 'invalid_request'
  | 'invalid_token'
  | 'invalid_dpop_proof'
  | 'use_dpop_nonce'
  | 'insufficient_scope'
  | 'project_not_found'
  | 'method_not_allowed'
  | 'body_too_large'
  | 'server_error'
  | 'temporarily_unavailable';

/** A failure that the library itself has diagnosed. Its message is the operator's reason. */
export class Failure extends Error {
  constructor(kind: FailureKind, reason: string, options?: { cause: unknown }) {
    super(reason, options);
    setBrand(this, 'failure', kind);
  }
}

/** The kind of one of our own errors, from any copy of the package. Any other error has none, whatever its `code`. */
export function failureKindOf(thrown: unknown): FailureKind | undefined {
  return brandOf(thrown, 'failure') as FailureKind | undefined;
}

/** Names what a hook threw, for a reason. The message stays out, because a driver's error can quote a query's values. */
export function describeThrown(thrown: unknown): string {
  return isObject(thrown) && typeof thrown.name === 'string'
    ? quote(thrown.name)
    : 'a value that is not an error';
}

/** The failure for a hook that returned something it may not. */
export function badReturn(hook: string, value: unknown, expected: string): Failure {
  return new Failure('server_error', `${hook} returned ${typeOf(value)}, expected ${expected}`);
}

// These limits also stop cyclic references.
const MAX_CHAIN_LENGTH = 8;
const MAX_ERRORS_SEARCHED = 32;

/** What was thrown, its `cause`, that one's `cause`, and so on. */
export function causeChainOf(thrown: unknown): unknown[] {
  const chain: unknown[] = [];
  for (let error = thrown; !isNullish(error) && chain.length < MAX_CHAIN_LENGTH;) {
    chain.push(error);
    error = isObject(error) ? error.cause : undefined;
  }
  return chain;
}

/**
 * The first `code` on the chain of causes, such as `ECONNREFUSED`, or else in the `errors` of an `AggregateError` on that chain.
 * Our own errors do not count: their code is the response's.
 */
export function errorCodeOf(thrown: unknown): string | undefined {
  // The list grows as it is read.
  const errors = causeChainOf(thrown);
  for (const error of errors) {
    if (!isObject(error) || brandOf(error, 'failure')) continue;
    const { code, errors: members } = error;
    if (typeof code === 'number' || (typeof code === 'string' && code !== '')) return String(code);
    if (Array.isArray(members) && errors.length < MAX_ERRORS_SEARCHED)
      errors.push(...members.slice(0, MAX_CHAIN_LENGTH).flatMap(causeChainOf));
  }
  return undefined;
}
