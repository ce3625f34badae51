// Normalises the many forms of a date to two: ISO 8601 text, and a `Date`.
import { kindOf, readTrimmed } from './values';

/** `1990/03/14`, `1990. 3. 14.` and `1990年3月14日`. With the year first, the month is next in every locale. */
const YEAR_FIRST = /^(\d{4})[/._ 年] ?(\d\d?)[/._ 月] ?(\d\d?)[.日]?(?=$|[T ])/;

/** A time of day and then GMT, as `String(date)` and `date.toUTCString()` write it. The first may add the zone's name in brackets. */
const GMT_TEXT = /^(.{8,40} \d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?GMT(?:[+-]\d\d?(?::?\d\d)?)?)(?: \(.*\))?$/;

/** A full year, with a month that cannot be mistaken for the day: it has a name, or it follows the year. */
const UNAMBIGUOUS_DAY =
  /^[1-9]\d{3}-\d\d-\d\d |\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*[ -][1-9]\d{3},? /i;

/** Methods by which date libraries convert: Luxon, and dayjs, Moment and Firestore. */
type DateLike = Partial<Record<'toJSDate' | 'toDate' | 'toISO' | 'format' | 'toJSON', unknown>>;

function call(value: unknown, method: keyof DateLike): unknown {
  const found = typeof value === 'object' ? (value as DateLike | null)?.[method] : undefined;
  return typeof found === 'function' ? found.call(value) : undefined;
}

/** The instant of a `Date` or a date library's object. */
export function dateOf(value: unknown): Date | undefined {
  if (typeof value !== 'object') return undefined;
  const date = kindOf(value) === 'Date' ? value : (call(value, 'toJSDate') ?? call(value, 'toDate'));
  return kindOf(date) === 'Date' ? (date as Date) : undefined;
}

/** Reads date text that names GMT. Any other value gives `undefined`. */
export function parseGmtText(value: unknown): Date | undefined {
  const [, text = ''] = (typeof value === 'string' && GMT_TEXT.exec(value.trim())) || [];
  const time = UNAMBIGUOUS_DAY.test(text) ? Date.parse(text) : NaN;
  return Number.isNaN(time) ? undefined : new Date(time);
}

/** A date's text with ISO's separators. For a date library's object, it is the time in that object's own zone. */
export function isoTextOf(value: unknown): string {
  const text = readTrimmed(value) ?? textOfObject(value);
  return text.replace(YEAR_FIRST, (_, year: string, month: string, day: string) =>
    formatDay(+year, +month, +day),
  );
}

function textOfObject(value: unknown): string {
  const kind = kindOf(value);
  if (kind === 'Date') return '';
  // `toJSON` serves Temporal and js-joda. They put the zone's name in brackets after the offset.
  const text = call(value, 'toISO') ?? (dateOf(value) ? call(value, 'format') : call(value, 'toJSON'));
  if (typeof text !== 'string') return '';
  return kind === 'Temporal.PlainMonthDay' ? `0000-${text}` : (text.split('[', 1)[0] ?? '');
}

/** Writes a day as `YYYY-MM-DD`. */
export function formatDay(year: number, month: number, day: number): string {
  return `${String(year).padStart(4, '0')}-${String(month).padStart(2, '0')}-${String(day).padStart(2, '0')}`;
}
