import { FIRST_MILLISECOND_TIME, isZeroDate, readTimestamp, secondsOfDate } from './dates';
import { isEmpty, readTrimmed } from './values';

const FLAGS: ReadonlyMap<string, boolean> = new Map([
  ['true', true],
  ['t', true],
  ['1', true],
  ['false', false],
  ['f', false],
  ['0', false],
]);

/** Times in 1970 are not taken for real events, because a store's zero time lands there in some zones. */
const EARLIEST_EVENT = Date.UTC(1971, 0) / 1000;

/** Reads a verified flag: a boolean as drivers return one, or the verification's date, though not as a number. It never goes by truthiness. */
export function readFlag(value: unknown): boolean | undefined {
  if (typeof value === 'boolean') return value;
  // MySQL's BIT(1) arrives as a buffer of one byte.
  const bytes = value as Uint8Array;
  const scalar = ArrayBuffer.isView(value) && bytes.byteLength === 1 ? bytes[0] : value;
  const flag = FLAGS.get(readTrimmed(scalar)?.toLowerCase() ?? '');
  if (flag !== undefined) return flag;
  const seconds = secondsOfDate(value);
  return seconds >= EARLIEST_EVENT && seconds < FIRST_MILLISECOND_TIME ? true : undefined;
}

/**
 * Reads a field such as `revoked` or `deletedAt`, which holds a flag or the time of an event.
 * It is `true` if the event has happened, `false` if it has not, and `undefined` if the value cannot be read.
 */
export function readEventFlag(value: unknown, nowSeconds: number): boolean | undefined {
  if (isEmpty(value)) return false;
  const seconds = readTimestamp(value) ?? secondsOfDate(value);
  if (seconds >= EARLIEST_EVENT) return seconds <= nowSeconds;
  return readFlag(value) ?? (isZeroDate(value) ? false : undefined);
}
