import { hintAboutMissingScope } from '../advice/tokens';
import { Failure } from '../support/failure';

/** A token that lacks a required scope. It carries the whole list, for the answer. */
export class InsufficientScope extends Failure {
  constructor(
    readonly required: readonly string[],
    reason: string,
  ) {
    super('insufficient_scope', reason);
  }
}

/** Refuses a grant that lacks a required scope. */
export function checkRequiredScopes(granted: readonly string[], required: readonly string[]): void {
  const missing = required.find((scope) => !granted.includes(scope));
  if (missing === undefined) return;
  throw new InsufficientScope(
    required,
    `the token lacks the scope ${missing}${hintAboutMissingScope(granted, missing)}`,
  );
}
