import { failureKindOf } from '../support/failure';
import { quote } from '../support/quote';
import { isObject } from '../support/types';
import { type ErrorResponse, ERROR_RESPONSES } from './error-responses';

/** What a thrown value means to the caller and to the operator. */
export interface Diagnosis {
  readonly answer: ErrorResponse;
  readonly reason: string;
  readonly cause?: unknown;
}

// By name and by code, because the host has its own copy of these libraries.
const JSONWEBTOKEN_ERRORS: readonly unknown[] = ['JsonWebTokenError', 'TokenExpiredError', 'NotBeforeError'];
const JOSE_TOKEN_ERROR =
  /^ERR_(JW[TSE]_|JOSE_(ALG_NOT_ALLOWED|NOT_SUPPORTED)|JWKS_(NO|MULTIPLE)_MATCHING_KEY)/;
const JOSE_KEY_SET_ERROR = /^ERR_(JWKS?_INVALID|JWKS_TIMEOUT|JOSE_GENERIC)$/;

/** Explains what `step` threw. */
export function diagnose(thrown: unknown, step: string): Diagnosis {
  const { name, code, message, cause } = isObject(thrown) ? thrown : {};
  const kind = failureKindOf(thrown);
  // A newer copy of the package may know a kind that this one does not.
  if (kind && kind in ERROR_RESPONSES)
    return {
      answer: ERROR_RESPONSES[kind],
      reason: String(message),
      cause: name === 'TypeError' ? thrown : cause,
    };

  const answering = (answer: ErrorResponse, reason: string): Diagnosis => ({ answer, reason, cause: thrown });
  // The message stays out of the reason: a driver's error can quote a query's values.
  const threw = `${step} threw ${typeof name === 'string' ? quote(name) : 'a value that is not an error'}`;
  if (step !== 'verifyToken') return answering(ERROR_RESPONSES.server_error, threw);

  const hasCode = (pattern: RegExp): boolean => typeof code === 'string' && pattern.test(code);
  if (JSONWEBTOKEN_ERRORS.includes(name))
    return answering(ERROR_RESPONSES.invalid_token, `jsonwebtoken said ${quote(message)}`);
  if (hasCode(JOSE_TOKEN_ERROR))
    return answering(ERROR_RESPONSES.invalid_token, `jose said ${quote(message)}`);
  if (hasCode(JOSE_KEY_SET_ERROR))
    return answering(ERROR_RESPONSES.temporarily_unavailable, `jose said ${quote(message)}`);
  return answering(
    ERROR_RESPONSES.server_error,
    `${threw}. For a bad token, return null or throw InvalidTokenError: see docs/own-tokens.md`,
  );
}
