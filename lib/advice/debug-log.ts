// Says what a hook threw. Only `describeCauses` shows a message, which can quote a user's data.
import { causeChainOf, errorCodeOf } from '../support/errors';
import { isObject } from '../support/objects';
import { escapeLine, quote, typeOf } from '../support/text';
import { maskTokens } from '../support/token-mask';
import { nonThrowing } from './warnings';

const MAX_MESSAGE_LENGTH = 1000;

const URL_MASK = '[masked]';

/** The `//` before a user's name. A colon that a port follows belongs to a host. */
const START_OF_CREDENTIALS = /\/\/[^/?]*(@|:(?!\d+[/?]))/;

/** Gives the first code on an error's chain of causes, unless `reason` already has it. */
export const hintAboutCode = nonThrowing((cause: unknown, reason: string) => {
  const code = errorCodeOf(cause);
  return code === undefined || reason.includes(quote(code)) ? '' : ` (code ${quote(code)})`;
});

/** Gives the name and the message of an error and of each of its causes, a line each, with secrets masked. */
export const describeCauses = nonThrowing((thrown: unknown, tokens: readonly string[]) =>
  causeChainOf(thrown)
    .map((error) => {
      // Masking comes first, because a token that has been cut or escaped would not be found.
      const text = maskSecrets(describeError(error), tokens);
      return `\n  caused by ${escapeLine(text.slice(0, MAX_MESSAGE_LENGTH))}${text.length > MAX_MESSAGE_LENGTH ? '...' : ''}`;
    })
    .join(''),
);

function describeError(error: unknown): string {
  if (typeof error === 'string') return error;
  const { name, message, errors } = isObject(error) ? error : {};
  if (typeof message !== 'string') return typeOf(error);
  // When a host has several addresses, Node throws an AggregateError without a message of its own.
  const [first] = (message === '' && Array.isArray(errors) ? errors : []) as unknown[];
  const shown = isObject(first) ? String(first.message) : message;
  return typeof name === 'string' ? `${name}: ${shown}` : shown;
}

/** Masks `tokens`, and the passwords and queries of URLs, in text for the debug log. */
export const maskSecrets = nonThrowing((text: string, tokens: readonly string[]) =>
  maskTokens(text, tokens).replace(/\S+/g, maskUrl),
);

/** Masks the credentials and the query of a word that is or holds a URL. */
function maskUrl(word: string): string {
  const masked = maskCredentials(word);
  const query = masked.search(/[?#]/);
  const isQuery = query !== -1 && (masked.lastIndexOf('//', query) !== -1 || masked.includes('=', query));
  return isQuery ? masked.slice(0, query + 1) + URL_MASK : masked;
}

function maskCredentials(word: string): string {
  const slashes = word.search(START_OF_CREDENTIALS);
  const at = word.lastIndexOf('@');
  if (slashes === -1 || at < slashes) return word;
  // A password may hold an unescaped `?`, and a query an `@`. The two cannot be told apart, so the rest goes too.
  const rest = word.slice(slashes, at).includes('?') ? '' : word.slice(at);
  return `${word.slice(0, slashes)}//${URL_MASK}${rest}`;
}
