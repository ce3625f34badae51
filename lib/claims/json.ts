import type { Claims } from './types';
import type { Fields } from './values';

/** `JSON.stringify` escapes a surrogate only if it is alone. An escaped backslash is matched too, so that it starts no escape. */
const BACKSLASH_OR_LONE_SURROGATE = /\\\\|\\ud[89a-f][\da-f]{2}/g;

/** Writes claims as JSON. Its text is well-formed Unicode, even what a `toJSON` gives, but `sub` stays as it is. */
export function claimsToJson(claims: Fields): string {
  const json = stringify(claims);
  const mended = parseIfIllFormed(json);
  return mended ? JSON.stringify({ ...mended, sub: claims.sub }) : json;
}

/**
 * Copies claims for code that will write them as JSON itself. A claim whose JSON would be ill-formed is replaced by the mended data of that JSON.
 * Only its JSON shows the text of an object that has a `toJSON`, or that is nested deeper than a claim is read.
 */
export function withWellFormedJson(claims: Claims): Claims {
  const copy = { ...claims };
  for (const [name, value] of Object.entries(claims)) {
    if (typeof value !== 'object') continue;
    try {
      // A `toJSON` gets its member's name, and may give more when it has none.
      Object.assign(copy, parseIfIllFormed(stringify({ [name]: value })));
    } catch {
      // It has no JSON, as with a cyclic reference. That is for whoever writes the claims to find.
    }
  }
  return copy;
}

/** JSON has no big integers, so one in a custom claim becomes its decimal text. */
function stringify(claims: object): string {
  try {
    return JSON.stringify(claims);
  } catch {
    // A replacer slows every value down, so it is the second try.
    return JSON.stringify(claims, (_name, value: unknown) =>
      typeof value === 'bigint' ? String(value) : value,
    );
  }
}

/** If an object's JSON holds half of a surrogate pair, returns its data with U+FFFD for each half. */
function parseIfIllFormed(json: string): object | undefined {
  const mended = json.replace(BACKSLASH_OR_LONE_SURROGATE, (escape) =>
    escape === '\\\\' ? escape : '\ufffd',
  );
  return mended === json ? undefined : (JSON.parse(mended) as object);
}
