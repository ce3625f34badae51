import { dateOf, formatDay, isoTextOf } from './date-forms';
import { readTrimmed } from './values';

const DAY_MS = 86_400_000;

/**
 * A claim's time, or a revocation's, is in milliseconds from this number up. As seconds it is the year 5138, and as milliseconds 1973.
 * A token's expiry and `nbf` have a threshold of their own, 1e12, because the year 9999 in seconds is a usual "never" there.
 */
export const FIRST_MILLISECOND_TIME = 1e11;

/** What stores write for "no date": Go and .NET, MySQL's least, SQL Server's least and default, mysql2's zero, and OLE. */
const ZERO_DAYS = ['0001-01-01', '1000-01-01', '1753-01-01', '1900-01-01', '1899-11-30', '1899-12-30'];
const ZERO_TIMES = ZERO_DAYS.map((day) => Date.parse(day));
const MYSQL_ZERO_DAY = '0000-00-00';

const DAY = /(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)/.source;
const TIME = /(?<hour>[01]\d|2[0-3]):(?<minute>[0-5]\d)(?::(?<second>[0-5]\d(?:\.\d+)?))?/.source;
const ZONE = /(?<zone>Z|UTC|(?<sign>[+-])(?<zoneHour>[01]\d|2[0-3])(?::?(?<zoneMinute>[0-5]\d))?)/.source;

/** ISO 8601, and SQL's spelling of it: a space for the `T`, and a zone that is short, set apart or absent. */
const DATE_TIME = new RegExp(`^${DAY}(?:[T ]${TIME} ?${ZONE}?)?$`, 'i');

/** The first time zone is this many hours ahead of UTC. */
const FIRST_ZONE_HOURS = 14;

/** The last time zone is this many hours behind UTC. */
const LAST_ZONE_HOURS = 12;

/** A day, or its midnight. Any other time may be a midnight converted to another zone, which can change the day. */
const DAY_OR_ITS_MIDNIGHT = /^(\d{4})-(\d\d)-(\d\d)([T ]00:00(:00(\.0+)?)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)?)?$/i;

/** Reads a time as whole seconds since 1970. */
export function readTimestamp(value: unknown): number | undefined {
  const number = numberOf(value);
  const seconds =
    number === undefined ? secondsOfDate(value) : number / (number < FIRST_MILLISECOND_TIME ? 1 : 1000);
  return seconds >= 1 && seconds < FIRST_MILLISECOND_TIME ? Math.floor(seconds) : undefined;
}

/** Reads a birthday as `YYYY-MM-DD`, `YYYY` or `0000-MM-DD` (OpenID Connect Core 5.1). */
export function readBirthdate(value: unknown): string | undefined {
  const day = dayOfText(isoTextOf(value)) ?? dayOfDate(dateOf(value));
  return day === undefined || ZERO_DAYS.includes(day) ? undefined : day;
}

/** Whether a value that is not read as a date is a store's way of saying that there is none. */
export function isZeroDate(value: unknown): boolean {
  const day = isoTextOf(value).slice(0, MYSQL_ZERO_DAY.length);
  if (day === MYSQL_ZERO_DAY || ZERO_DAYS.includes(day) || /^0(\.0+)?$/.test(day)) return true;
  const time = secondsOfDate(value) * 1000;
  return time === 0 || ZERO_TIMES.some((zero) => Math.abs(time - zero) < DAY_MS);
}

/**
 * The seconds of a date object or of date text, and `NaN` for all else. Text without a zone is UTC, as SQLite writes it.
 * Its `earliest` meaning is in the first zone, UTC+14.
 * Its `latest` meaning is in the last zone, UTC-12, and for a day without a time it is that day's end.
 */
export function secondsOfDate(value: unknown, meaning?: 'earliest' | 'latest'): number {
  const date = dateOf(value);
  if (date) return date.getTime() / 1000;
  const parts = DATE_TIME.exec(isoTextOf(value))?.groups;
  if (!parts) return NaN;
  const numberIn = (group: string): number => Number(parts[group] ?? 0);
  const [year, month, day] = [numberIn('year'), numberIn('month'), numberIn('day')];
  // Date.UTC would take the years 0 to 99 for 1900 to 1999.
  if (year < 100 || !isRealDay(year, month, day)) return NaN;
  const offsetMinutes = (parts.sign === '-' ? -1 : 1) * (numberIn('zoneHour') * 60 + numberIn('zoneMinute'));
  let hour = numberIn('hour');
  if (!parts.zone && meaning === 'earliest') hour -= FIRST_ZONE_HOURS;
  if (!parts.zone && meaning === 'latest') hour = Number(parts.hour ?? 24) + LAST_ZONE_HOURS;
  return Date.UTC(year, month - 1, day, hour, numberIn('minute') - offsetMinutes) / 1000 + numberIn('second');
}

/** Reads a number, or one that a driver gives as text, a `bigint` or an object. */
export function numberOf(value: unknown): number | undefined {
  if (typeof value === 'number') return value;
  const text = readTrimmed(value) ?? '';
  return /^\d+(\.\d+)?$/.test(text) ? Number(text) : undefined;
}

function dayOfText(text: string): string | undefined {
  if (/^(?!0000)\d{4}$/.test(text)) return text;
  const [, year, month, day] = DAY_OR_ITS_MIDNIGHT.exec(text) ?? [];
  return isRealDay(Number(year), Number(month), Number(day)) ? text.slice(0, 10) : undefined;
}

/** Prisma and Mongoose put a date at UTC midnight; pg and mysql2 put it at the start of the local day. */
function dayOfDate(date: Date | undefined): string | undefined {
  if (!date || !(date.getUTCFullYear() >= 1000 && date.getFullYear() <= 9999)) return undefined;
  const time = date.getTime();
  if (time % DAY_MS === 0) return dayOfText(date.toISOString());
  // Where clocks skip midnight, the day starts at one o'clock.
  const startsLocalDay = new Date(time).setHours(0, 0, 0, 0) === time;
  return startsLocalDay ? formatDay(date.getFullYear(), date.getMonth() + 1, date.getDate()) : undefined;
}

function isRealDay(year: number, month: number, day: number): boolean {
  const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const days = [31, isLeap ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1] ?? 0;
  return day >= 1 && day <= days;
}
