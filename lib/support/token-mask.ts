// Finds a request's tokens in text that is about to be logged.

export const TOKEN_MASK = '[token]';

/** A JWT, or the start of one that a message has cut short. */
const JWT = /eyJ[\w-]{8,}(\.[\w-]*)*/g;

/** A shorter part of a token is more likely to be an ordinary word. */
const MIN_MASKED_PART_LENGTH = 16;

/** A shorter token is masked only as a whole word, because it is also a part of ordinary words. */
const MIN_MASKED_INSIDE_WORD_LENGTH = 8;

/** Masks `tokens`, and any JWT, in a message. */
export function maskTokens(text: string, tokens: readonly string[]): string {
  return spellingsOf(tokens).reduce(maskSpelling, text).replace(JWT, TOKEN_MASK);
}

/** Whether an id or a name holds one of `tokens`. A short token is often a part of one by chance, so it counts only as the whole of it. */
export function holdsToken(name: string, tokens: readonly string[]): boolean {
  return spellingsOf(tokens).some((spelling) =>
    spelling.length < MIN_MASKED_INSIDE_WORD_LENGTH ? name === spelling : name.includes(spelling),
  );
}

/** The forms in which other text may quote these tokens. The longest come first, because one token may hold another. */
function spellingsOf(tokens: readonly string[]): string[] {
  const spellings = tokens.flatMap((token) => [
    token,
    JSON.stringify(token).slice(1, -1),
    encodeURIComponent(token),
    new URLSearchParams({ '': token }).toString().slice('='.length),
    ...token.split('.').filter((part) => part.length >= MIN_MASKED_PART_LENGTH),
  ]);
  return [...new Set(spellings)].sort((one, other) => other.length - one.length);
}

function maskSpelling(text: string, spelling: string): string {
  if (spelling.length >= MIN_MASKED_INSIDE_WORD_LENGTH) return text.replaceAll(spelling, TOKEN_MASK);
  if (!text.includes(spelling)) return text;
  const escaped = spelling.replace(/\W/g, '\\$&');
  // The `t` of "can't" is no word.
  return text.replace(new RegExp(`(?<!\\w|\\w')${escaped}(?!\\w)`, 'g'), TOKEN_MASK);
}
