import { kindOf, readText } from './values';

const DAY_MS = 86_400_000;

/** As seconds this is the year 5138 and as milliseconds 1973, so it tells the two units apart. */
const FIRST_MILLISECOND_TIME = 1e11;

/** What mysql2 makes of MySQL's `0000-00-00`. */
const MYSQL_ZERO_DATE = '1899-11-30';

/** ISO 8601, and SQL's spelling of it: a space for the `T`, and a zone that is short, set apart or absent. */
const DATE_TIME =
  /^(\d{4})-(\d\d)-(\d\d)(?:[T ]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)? ?(?:Z|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?)?$/i;

/** Any other time of day may be a midnight that was moved to another zone, and so to another day. */
const DAY_OR_ITS_MIDNIGHT = /^\d{4}-\d\d-\d\d([T ]00:00(:00(\.0+)?)? ?(Z|[+-]\d\d(:?\d\d)?)?)?$/i;

/** Reads a time as whole seconds since 1970. Text without a zone is UTC, as SQLite writes it. */
export function readTimestamp(value: unknown): number | undefined {
  const seconds = isDate(value) ? value.getTime() / 1000 : secondsOf(value);
  return seconds >= 0 && seconds < FIRST_MILLISECOND_TIME ? Math.floor(seconds) : undefined;
}

/** Reads a birthday as `YYYY-MM-DD`, `YYYY` or `0000-MM-DD` (OpenID Connect Core 5.1). */
export function readBirthdate(value: unknown): string | undefined {
  if (isDate(value)) return dayOf(value);
  const text = readText(value)?.trim() ?? '';
  if (text.length === 4) return /^(?!0000)\d{4}$/.test(text) ? text : undefined;
  if (!DAY_OR_ITS_MIDNIGHT.test(text)) return undefined;
  const day = text.slice(0, 10);
  return isRealDay(Number(day.slice(0, 4)), Number(day.slice(5, 7)), Number(day.slice(8))) ? day : undefined;
}

function isDate(value: unknown): value is Date {
  return value instanceof Date || (typeof value === 'object' && kindOf(value) === 'Date');
}

/** `NaN` for a value that is no time. */
function secondsOf(value: unknown): number {
  if (typeof value === 'number') return value < FIRST_MILLISECOND_TIME ? value : value / 1000;
  const text = readText(value)?.trim() ?? '';
  if (/^\d+(\.\d+)?$/.test(text)) return secondsOf(Number(text));
  const parts = DATE_TIME.exec(text);
  if (!parts) return NaN;
  const at = (group: number): number => Number(parts[group] ?? 0);
  // Date.UTC would take the years 0 to 99 for 1900 to 1999.
  if (at(1) < 100 || !isRealDay(at(1), at(2), at(3))) return NaN;
  const offsetMinutes = (parts[7] === '-' ? -1 : 1) * (at(8) * 60 + at(9));
  return Date.UTC(at(1), at(2) - 1, at(3), at(4), at(5) - offsetMinutes, at(6)) / 1000;
}

/** Prisma and Mongoose put a date at UTC midnight; pg and mysql2 put it at the start of the local day. */
function dayOf(date: Date): string | undefined {
  const time = date.getTime();
  if (time % DAY_MS === 0) return formatDay(date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate());
  // Where clocks skip midnight, the day starts at one o'clock.
  const startsLocalDay = new Date(time).setHours(0, 0, 0, 0) === time;
  return startsLocalDay ? formatDay(date.getFullYear(), date.getMonth() + 1, date.getDate()) : undefined;
}

function formatDay(year: number, month: number, day: number): string | undefined {
  const text = `${year}-${month < 10 ? '0' : ''}${month}-${day < 10 ? '0' : ''}${day}`;
  return year >= 1000 && year <= 9999 && text !== MYSQL_ZERO_DATE ? text : undefined;
}

function isRealDay(year: number, month: number, day: number): boolean {
  const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const days = [31, isLeap ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1] ?? 0;
  return day >= 1 && day <= days;
}
