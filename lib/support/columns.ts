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
  const isShortList = Array.isArray(value) && !types.isProxy(value) && value.length <= 1;
  return isShortList ? [scalarOf(peek(value, '0'))] : scalarOf(value);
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

/** A pattern for a field's whole name in any letter case. Each `_` in `source` stands for a separator, or for none. */
export function columnPattern(source: string): RegExp {
  return new RegExp(`^${`_${source}`.replaceAll('_', '[ _.:-]?')}$`, 'i');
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
