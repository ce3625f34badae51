import { createHash } from 'crypto';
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

/** A name without its letter case and separators, so that `FIRST_NAME`, `firstName` and `firstname` are equal. */
export function foldName(name: string): string {
  return name.toLowerCase().replace(/[ _.:-]/g, '');
}

/** Pairs each of `fields` with the items whose name it is, but for letter case, separators or one typo. */
export function findNearNames<Item extends { name: string }>(
  items: readonly Item[],
  fields: readonly string[],
): [Item, string][] {
  const known = items.map((item) => ({ item, initial: initialOf(item.name), folded: '' }));
  const initials = known.map(({ initial }) => initial);
  const pairs: [Item, string][] = [];
  for (const field of fields) {
    // Near names have the same first letter, so most names need not be folded.
    const initial = initialOf(field);
    if (!initials.includes(initial)) continue;
    const folded = foldName(field);
    for (const one of known) {
      if (one.initial === initial && differByTypo((one.folded ||= foldName(one.item.name)), folded))
        pairs.push([one.item, field]);
    }
  }
  return pairs;
}

/** The code of a name's first letter, in lower case. */
function initialOf(name: string): number {
  let index = 0;
  while (name[index] === '_') index += 1;
  return name.charCodeAt(index) | 0x20;
}

/**
 * Whether two names differ at most by one letter that is added, dropped or changed, or by two letters that are swapped.
 * A change in the first letter more often gives another word, as in `game` and `name`, so it does not count.
 */
function differByTypo(first: string, second: string): boolean {
  if (Math.abs(first.length - second.length) > 1) return false;
  let start = 0;
  while (start < first.length && first[start] === second[start]) start += 1;
  if (start === 0) return false;
  const [one, other] = [first.slice(start), second.slice(start)];
  const swapped = one.charAt(1) + one.charAt(0) + one.slice(2);
  return (
    one.slice(1) === other || other.slice(1) === one || one.slice(1) === other.slice(1) || swapped === other
  );
}

/**
 * Copies a string before it is cached. V8 keeps the whole original in memory behind a substring or the result of `replace`.
 * `structuredClone` would do too, but Jest's jsdom environment lacks it.
 */
export function copyString(text: string): string {
  return JSON.parse(JSON.stringify(text)) as string;
}

/** SHA-256 in base64url: the form of `jkt`, `ath` and `x5t#S256`. */
export function sha256(data: string | Uint8Array): string {
  return createHash('sha256').update(data).digest('base64url');
}
