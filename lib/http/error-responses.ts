import { hintAboutCode } from '../advice/debug-log';
import { describeThrown, type FailureKind, failureKindOf } from '../support/errors';
import { isObject } from '../support/objects';

/** The `error` of an error body. */
export type ErrorCode = Exclude<FailureKind, 'body_too_large'>;

/** How one kind of failure is answered. */
export interface ErrorResponse {
  readonly status: number;
  readonly error: ErrorCode;
  /** Fixed, so that the client learns nothing about the reason. */
  readonly description: string;
  /** Whether `WWW-Authenticate` is sent, and with or without the error code (RFC 6750 3.1). */
  readonly challenge?: 'bare' | 'coded';
  readonly headers?: Readonly<Record<string, string>>;
}

/** The methods that the endpoint answers. */
export const ALLOWED_METHODS = 'GET, HEAD, POST, OPTIONS';

/** Every error that the endpoint sends. */
export const ERROR_RESPONSES: Readonly<Record<FailureKind, ErrorResponse>> = {
  unauthorized: {
    status: 401,
    error: 'unauthorized',
    description: 'An access token is required.',
    challenge: 'bare',
  },
  invalid_request: {
    status: 400,
    error: 'invalid_request',
    description:
      'The request is malformed. Send one access token, in the Authorization header or a form body.',
    challenge: 'coded',
  },
  invalid_token: {
    status: 401,
    error: 'invalid_token',
    description: 'The access token is invalid, expired or revoked.',
    challenge: 'coded',
  },
  invalid_dpop_proof: {
    status: 401,
    error: 'invalid_dpop_proof',
    description: 'The DPoP proof is missing, invalid or already used.',
    challenge: 'coded',
  },
  use_dpop_nonce: {
    status: 401,
    error: 'use_dpop_nonce',
    description: 'Send a new DPoP proof, with the nonce in the DPoP-Nonce header.',
    challenge: 'coded',
  },
  insufficient_scope: {
    status: 403,
    error: 'insufficient_scope',
    description: 'The access token lacks a required scope.',
    challenge: 'coded',
  },
  project_not_found: {
    status: 404,
    error: 'project_not_found',
    description: 'The project was not found.',
  },
  method_not_allowed: {
    status: 405,
    error: 'method_not_allowed',
    description: 'Use GET or POST.',
    headers: { Allow: ALLOWED_METHODS },
  },
  body_too_large: {
    status: 413,
    error: 'invalid_request',
    description: 'The form body is too large.',
  },
  server_error: {
    status: 500,
    error: 'server_error',
    description: 'The server could not answer the request.',
  },
  temporarily_unavailable: {
    status: 503,
    error: 'temporarily_unavailable',
    description: 'The service is unavailable. Try again later.',
    headers: { 'Retry-After': '5' },
  },
};

/** What a thrown value means to the client and to the operator. */
export interface Diagnosis {
  readonly answer: ErrorResponse;
  readonly reason: string;
  readonly cause: unknown;
}

/** Our own errors say how they are answered, and anything else is a 500. `step` only names the hook in the reason. */
export function diagnose(thrown: unknown, step: string): Diagnosis {
  const { answer, reason, cause } = classify(thrown, step);
  return { answer, reason: reason + hintAboutCode(cause, reason), cause };
}

function classify(thrown: unknown, step: string): Diagnosis {
  const kind = failureKindOf(thrown);
  // A newer copy of the package may know a kind that this one does not.
  if (!kind || !(kind in ERROR_RESPONSES) || !isObject(thrown)) {
    return {
      answer: ERROR_RESPONSES.server_error,
      reason: `${step} threw ${describeThrown(thrown)}`,
      cause: thrown,
    };
  }
  const { name, message, cause } = thrown;
  // A factory's `TypeError` is its own cause, because its stack shows where the wrong option was passed.
  return {
    answer: ERROR_RESPONSES[kind],
    reason: String(message),
    cause: name === 'TypeError' ? thrown : cause,
  };
}
