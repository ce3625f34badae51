// Says what a hook threw. Only `describeCauses` shows a message, which can quote a user's data.
import { causeChainOf, errorCodeOf } from '../support/causes';
import { escapeLine, quote, typeOf } from '../support/quote';
import { isObject } from '../support/types';
import { nonThrowing } from './non-throwing';

/** The codes of the system, such as `ECONNREFUSED`, of `fetch`, and of TLS. */
const NETWORK_CODE = /^(E(?!RR)[A-Z_]+|UND_ERR_\w+)$|CERT|TLS|SSL|^UNABLE_TO_/;

const MAX_MESSAGE_LENGTH = 1000;

/** A JWT, or the start of one that a message has cut short. */
const JWT = /eyJ[\w-]{8,}(\.[\w-]*)*/g;
const MASK = '[token]';

/** A shorter part of a token is more likely to be an ordinary word. */
const MIN_MASKED_PART_LENGTH = 16;

/** Gives the first code on an error's chain of causes, unless `reason` already has it. */
export const hintAboutCode = nonThrowing((cause: unknown, reason: string) => {
  const code = errorCodeOf(cause);
  return code === undefined || reason.includes(quote(code)) ? '' : ` (code ${quote(code)})`;
});

/** Says how a verifier should refuse a token, unless what it threw is a failure of the network. */
export const hintAboutVerifierError = nonThrowing((thrown: unknown) =>
  NETWORK_CODE.test(errorCodeOf(thrown) ?? '')
    ? ''
    : '. For a bad token, return null or throw InvalidTokenError: see docs/own-tokens.md',
);

/** Gives the name and the message of an error and of each of its causes, a line each, with `tokens` masked. */
export const describeCauses = nonThrowing((thrown: unknown, tokens: readonly string[]) =>
  causeChainOf(thrown)
    .map((error) => {
      // Masking comes first, because a token that has been cut or escaped would not be found.
      const text = maskTokens(textOf(error), tokens);
      return `\n  caused by ${escapeLine(text.slice(0, MAX_MESSAGE_LENGTH))}${text.length > MAX_MESSAGE_LENGTH ? '...' : ''}`;
    })
    .join(''),
);

function textOf(error: unknown): string {
  if (typeof error === 'string') return error;
  const { name, message, errors } = isObject(error) ? error : {};
  if (typeof message !== 'string') return typeOf(error);
  // When a host has several addresses, Node throws an AggregateError without a message of its own.
  const [first] = (message === '' && Array.isArray(errors) ? errors : []) as unknown[];
  const shown = isObject(first) ? String(first.message) : message;
  return typeof name === 'string' ? `${name}: ${shown}` : shown;
}

function maskTokens(text: string, tokens: readonly string[]): string {
  const spellings = tokens.flatMap((token) => [
    token,
    JSON.stringify(token).slice(1, -1),
    encodeURIComponent(token),
    new URLSearchParams({ '': token }).toString().slice('='.length),
    ...token.split('.').filter((part) => part.length >= MIN_MASKED_PART_LENGTH),
  ]);
  return [...new Set(spellings)]
    .reduce((masked, spelling) => masked.replaceAll(spelling, MASK), text)
    .replace(JWT, MASK);
}
