import { brandOf } from './brands';
import { isNullish, isObject } from './objects';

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
