import { hintAboutCode } from '../advice/debug-log';
import { describeThrown, failureKindOf } from '../support/failure';
import { isObject } from '../support/objects';
import { ERROR_RESPONSES, type ErrorResponse } from './error-responses';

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
