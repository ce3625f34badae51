import { isNullish } from './objects';

/** Names a value's type for a reason, without showing the value. */
export function typeOf(value: unknown): string {
  if (isNullish(value)) return String(value);
  if (typeof value !== 'object') return `a ${typeof value}`;
  return Array.isArray(value) ? 'an array' : 'an object';
}

const MAX_QUOTED_LENGTH = 100;

/** Formats an untrusted value for a reason: quoted, truncated, and on one line. */
export function quote(value: unknown, maxItems = 3): string {
  if (!Array.isArray(value)) return quoteOne(value);
  const shown = value.slice(0, maxItems).map(quoteOne).join(', ');
  return `[${shown}${value.length > maxItems ? ', ...' : ''}]`;
}

/** Shows the values that would have been accepted. */
export function anyOf(values: readonly string[]): string {
  return values.map(quoteOne).join(' or ');
}

function quoteOne(value: unknown): string {
  if (value === undefined) return 'missing';
  if (typeof value !== 'string') return typeOf(value);
  const text = escapeLine(value.slice(0, MAX_QUOTED_LENGTH)).replaceAll('`', "'");
  const isCut = value.length > MAX_QUOTED_LENGTH || text.length > MAX_QUOTED_LENGTH;
  return `\`${text.slice(0, MAX_QUOTED_LENGTH)}\`${isCut ? '...' : ''}`;
}

/** Escapes everything but printable ASCII, so that text cannot forge a log line or steer a terminal. */
export function escapeLine(text: string): string {
  return text.replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
