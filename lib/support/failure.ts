import { brandOf, setBrand } from './brands';
import { quote, typeOf } from './text';
import { isObject } from './objects';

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
