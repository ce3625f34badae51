import { brandOf } from './brands';
import { isNullish, isObject } from './types';

/** The limit also stops cyclic references. */
const MAX_CHAIN_LENGTH = 8;

/** What was thrown, its `cause`, that one's `cause`, and so on. */
export function causeChainOf(thrown: unknown): unknown[] {
  const chain: unknown[] = [];
  for (let error = thrown; !isNullish(error) && chain.length < MAX_CHAIN_LENGTH;) {
    chain.push(error);
    error = isObject(error) ? error.cause : undefined;
  }
  return chain;
}

/** The first `code` on the chain of causes, such as `ECONNREFUSED`. Our own errors do not count: their code is the response's. */
export function errorCodeOf(thrown: unknown): string | undefined {
  for (const error of causeChainOf(thrown)) {
    const code = isObject(error) && !brandOf(error, 'failure') ? error.code : undefined;
    if (typeof code === 'number' || (typeof code === 'string' && code !== '')) return String(code);
  }
  return undefined;
}
