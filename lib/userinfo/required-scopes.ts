import { Failure } from '../support/failure';

/** What issuers and clients wrongly put between scopes. */
const SEPARATORS = Object.entries({
  ',': 'a comma',
  ';': 'a semicolon',
  '+': 'a plus sign',
  '%20': '%20',
  '"': 'JSON quotes',
  '\t': 'a tab',
  '\n': 'a line break',
  ' ': "a space inside a list's item",
});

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
export function checkScopes(granted: readonly string[], required: readonly string[]): void {
  const missing = required.find((scope) => !granted.includes(scope));
  if (missing === undefined) return;
  throw new InsufficientScope(
    required,
    `the token lacks the scope ${missing}${noteOnNearMiss(granted, missing)}`,
  );
}

function noteOnNearMiss(granted: readonly string[], missing: string): string {
  const [, separator] =
    SEPARATORS.find(([text]) => granted.some((scope) => scope.split(text).includes(missing))) ?? [];
  if (separator) return ` (it is there, but set off by ${separator}; a scope string takes spaces)`;
  return granted.some((scope) => scope.toLowerCase() === missing.toLowerCase())
    ? ' (it is there in another letter case)'
    : '';
}
