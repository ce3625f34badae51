// Lets warnings look at a record's fields without running any of the app's code, which could load a relation or throw.
import { types } from 'util';
import { columnsOf, type JsonObject, peek } from './objects';

/** Stands for an object that was not looked into. */
export const OBJECT = Symbol('object');

/** Methods that mark a date of Luxon, of dayjs, Moment or Firestore, or of Temporal. */
const DATE_METHODS = ['toJSDate', 'toDate', 'toPlainDate', 'toZonedDateTimeISO'];

/** A field's value if that is a scalar, or a list of at most one. Any other is `OBJECT`, or `GETTER` if a getter holds it. */
export function peekColumn(record: Readonly<JsonObject>, name: string): unknown {
  const columns = columnsOf(record);
  const value = peek(name in columns ? columns : record, name);
  return isShortList(value) ? [scalarOf(peek(value, '0'))] : scalarOf(value);
}

function isShortList(value: unknown): value is unknown[] {
  return Array.isArray(value) && !types.isProxy(value) && value.length <= 1;
}

function scalarOf(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (types.isProxy(value)) return OBJECT;
  const isScalar =
    types.isDate(value) ||
    ArrayBuffer.isView(value) ||
    DATE_METHODS.some((method) => typeof peek(value, method) === 'function');
  return isScalar ? value : OBJECT;
}

const EMAIL_ADDRESS = /^ *[^\s@:/]{1,64}@[^\s@:/]{1,250}\.\p{L}{2,63} *$/u;

/** Those of a record's fields that hold one email address, under a name that may be shown. */
export function columnsWithEmail(record: Readonly<JsonObject>, names: readonly string[]): string[] {
  const columns = columnsOf(record);
  return names.filter((name) => {
    const value: unknown = Object.getOwnPropertyDescriptor(columns, name)?.value;
    const text = isShortList(value) ? peek(value, '0') : value;
    return (
      typeof text === 'string' && text.includes('@') && EMAIL_ADDRESS.test(text) && looksLikeColumn(name)
    );
  });
}

/** A pattern for a field's whole name in any letter case. Each `_` in `source` stands for a separator, or for none. */
export function columnPattern(source: string): RegExp {
  return new RegExp(`^${`_${source}_`.replaceAll('_', '[ _.:-]{0,2}')}$`, 'i');
}

/** A field whose name matches a pattern, with the pattern's named groups. */
export interface ColumnMatch {
  readonly name: string;
  readonly groups: Partial<Record<string, string>>;
}

/** Makes the function that finds a pattern's matches among a record's field names. It keeps its last result, since most records have the same names. */
export function columnMatcher(pattern: RegExp): (columns: readonly string[]) => readonly ColumnMatch[] {
  let lastColumns: readonly string[] = [];
  let matches: readonly ColumnMatch[] = [];
  return (columns) => {
    if (columns.length === lastColumns.length && columns.every((name, index) => name === lastColumns[index]))
      return matches;
    lastColumns = columns;
    matches = columns
      .filter((name) => pattern.test(name))
      .map((name) => ({ name, groups: { ...pattern.exec(name)?.groups } }));
    return matches;
  };
}

/** The first of a record's field names that matches a pattern. */
export function findColumn(columns: readonly string[], pattern: RegExp): string | undefined {
  return columns.find((name) => pattern.test(name));
}

/**
 * Whether a field's name may be shown. The keys of a document can be a user's own text, such as a name, an address or an id.
 * So a name has no space and no dot, and fewer than five digits.
 */
export function looksLikeColumn(name: string): boolean {
  return /^[a-z_][\w:-]{0,63}$/i.test(name) && name.replace(/\D/g, '').length < 5;
}
