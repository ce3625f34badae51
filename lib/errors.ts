/**
 * The token is not acceptable. The router answers 401 `invalid_token`, and passes the reason to `onResult` only.
 *
 * @example
 * if (session.revoked) throw new InvalidTokenError('the session was revoked');
 */
export class InvalidTokenError extends Error {
  override readonly name: string = 'InvalidTokenError';
  readonly code = 'invalid_token';

  /** @param reason For the operator. Keep tokens and personal data out of it. */
  constructor(reason = 'the token is not valid', options?: { cause?: unknown }) {
    super(reason, options);
  }
}

/**
 * Something that the answer depends on is down. The router answers 503, so that clients retry and do not sign out.
 *
 * @example
 * const rows = await db.query(sql).catch((cause) => {
 *   throw new UnavailableError('the user store is down', { cause });
 * });
 */
export class UnavailableError extends Error {
  override readonly name: string = 'UnavailableError';
  readonly code = 'temporarily_unavailable';

  /** @param reason For the operator. Keep tokens and personal data out of it. */
  constructor(reason = 'a dependency is unavailable', options?: { cause?: unknown }) {
    super(reason, options);
  }
}

/** The ways in which a request can fail. `http/answers.ts` gives each its status and wording. */
export type FailureKind =
  | 'unauthorized'
  | 'invalid_request'
  | 'invalid_token'
  | 'invalid_dpop_proof'
  | 'insufficient_scope'
  | 'project_not_found'
  | 'method_not_allowed'
  | 'body_too_large'
  | 'server_error'
  | 'temporarily_unavailable';

/** A failure that the library itself has diagnosed. Its message is the operator's reason. */
export class Failure extends Error {
  constructor(
    readonly kind: FailureKind,
    reason: string,
  ) {
    super(reason);
  }
}

/** Runs `work` with stack traces off. Anyone can cause a refusal, and its stack would cost more than a signature. */
export function withoutStack<T>(work: () => T): T {
  const limit = Error.stackTraceLimit;
  // Unlike an assignment, this does not throw where the built-ins are frozen.
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return work();
  } finally {
    Reflect.set(Error, 'stackTraceLimit', limit);
  }
}

/** The failure for a hook that returned something it may not. */
export function badReturn(hook: string, value: unknown, expected: string): Failure {
  return new Failure('server_error', `${hook} returned ${typeOf(value)}, expected ${expected}`);
}

/** Names a value's type for a reason, without showing the value. */
export function typeOf(value: unknown): string {
  if (value === undefined || value === null) return String(value);
  if (typeof value !== 'object') return `a ${typeof value}`;
  return Array.isArray(value) ? 'an array' : 'an object';
}

const MAX_QUOTED_LENGTH = 100;
const MAX_QUOTED_ITEMS = 3;

/** Shows a value that someone else chose in a reason: quoted, cut short, and on one line. */
export function quote(value: unknown): string {
  if (!Array.isArray(value)) return quoteOne(value);
  const shown = value.slice(0, MAX_QUOTED_ITEMS).map(quoteOne).join(', ');
  return `[${shown}${value.length > MAX_QUOTED_ITEMS ? ', ...' : ''}]`;
}

/** Shows the values that would have been accepted. */
export function anyOf(values: readonly string[]): string {
  return values.map(quoteOne).join(' or ');
}

function quoteOne(value: unknown): string {
  if (value === undefined) return 'missing';
  if (typeof value !== 'string') return typeOf(value);
  const text = escapeLine(value.slice(0, MAX_QUOTED_LENGTH)).replaceAll('`', "'");
  const isCut = value.length > MAX_QUOTED_LENGTH || text.length > MAX_QUOTED_LENGTH;
  return `\`${text.slice(0, MAX_QUOTED_LENGTH)}\`${isCut ? '...' : ''}`;
}

/** Escapes everything but printable ASCII, so that text cannot forge a log line or steer a terminal. */
export function escapeLine(text: string): string {
  return text.replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
