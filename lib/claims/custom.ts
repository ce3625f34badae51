import { type Fields, kindOf } from './values';

/** How far into a custom claim we look. The depth limit also stops cyclic references. */
export const MAX_CLAIM_DEPTH = 4;

/** Stands for a value that JSON would write as `{}`, whatever it holds. */
const UNREADABLE = Symbol();

/**
 * Reads a custom claim unchanged, except that a `Set` becomes a list, and text becomes well-formed.
 * A promise or a `Map` in the claim makes it unreadable. Text that is nested too deeply, or comes from a `toJSON`, is left to json.ts.
 */
export function readCustom(value: unknown): unknown {
  const data = toData(value, MAX_CLAIM_DEPTH);
  return data === UNREADABLE ? undefined : data;
}

/** Handles the rejection of a promise that will never be awaited, so that it cannot end the process. */
export function ignoreRejection(value: unknown): void {
  // Only a real promise: calling `then` on a query builder would run its query.
  if (typeof value === 'object' && kindOf(value) === 'Promise') {
    Promise.resolve(value).catch(() => undefined);
  }
}

/** Converts sets to lists, and mends text. It returns the same object when nothing in it has to change. */
function toData(value: unknown, depth: number): unknown {
  if (typeof value === 'string') return value.toWellFormed();
  if (typeof value !== 'object' || value === null) return value;
  const { then, toJSON } = value as Fields;
  if (typeof then === 'function') {
    ignoreRejection(value);
    return UNREADABLE;
  }
  if (typeof toJSON === 'function' || depth === 0) return value;
  const kind = kindOf(value);
  if (kind === 'Map') return UNREADABLE;
  if (kind === 'Set') return toData([...(value as Set<unknown>)], depth);
  if (kind !== 'Array' && kind !== 'Object') return value;

  const keys = Array.isArray(value) ? [] : Object.keys(value);
  const before: unknown[] = Array.isArray(value) ? value : keys.map((key) => (value as Fields)[key]);
  const after = before.map((item) => toData(item, depth - 1));
  if (after.includes(UNREADABLE)) return UNREADABLE;
  const hasSameItems = after.every((item, index) => Object.is(item, before[index]));
  if (hasSameItems && keys.every((key) => key.isWellFormed())) return value;
  return Array.isArray(value)
    ? after
    : Object.fromEntries(keys.map((key, index) => [key.toWellFormed(), after[index]]));
}
