/** `JSON.stringify` escapes a surrogate only if it is alone. An escaped backslash is matched too, so that it starts no escape. */
const BACKSLASH_OR_LONE_SURROGATE = /\\\\|\\ud[89a-f][\da-f]{2}/g;

/** Writes claims as JSON, which has no big integers: one in a custom claim becomes its decimal text. */
export function claimsToJson(claims: object): string {
  try {
    return JSON.stringify(claims);
  } catch {
    // A replacer slows every value down, so it is the second try.
    return JSON.stringify(claims, (_name, value: unknown) =>
      typeof value === 'bigint' ? String(value) : value,
    );
  }
}

/** Returns an object itself if its JSON is well-formed Unicode, and otherwise the data of that JSON with well-formed text. */
export function withWellFormedJson(value: object): unknown {
  try {
    const json = claimsToJson(value);
    const mended = json.replace(BACKSLASH_OR_LONE_SURROGATE, (escape) =>
      escape === '\\\\' ? escape : '\ufffd',
    );
    return mended === json ? value : JSON.parse(mended);
  } catch {
    // It has no JSON, as with a cyclic reference. That is for whoever writes the claims to find.
    return value;
  }
}
