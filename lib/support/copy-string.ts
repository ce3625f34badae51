/**
 * Copies a string before it is cached. V8 keeps the whole original in memory behind a substring or the result of `replace`.
 * `structuredClone` would do too, but Jest's jsdom environment lacks it.
 */
export function copyString(text: string): string {
  return JSON.parse(JSON.stringify(text)) as string;
}
