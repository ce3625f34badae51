// Lets warnings look at a record's fields without running any of the app's code, which could load a relation or throw.
import { types } from 'util';
import { columnsOf, type JsonObject, peek } from './objects';
import { foldName } from './text';

/** Stands for an object that was not looked into. */
export const OBJECT = Symbol('object');

/** Methods that mark a date of Luxon, of dayjs, Moment or Firestore, or of Temporal. */
const DATE_METHODS = ['toJSDate', 'toDate', 'toPlainDate', 'toZonedDateTimeISO'];

const EMAIL_ADDRESS = /^ *[^\s@:/]{1,64}@[^\s@:/]{1,250}\.\p{L}{2,63} *$/u;

/** One field of a record. */
export class Column {
  /** Its name without letter case and separators. */
  readonly folded: string;

  constructor(
    private readonly record: Readonly<JsonObject>,
    readonly name: string,
  ) {
    this.folded = foldName(name);
  }

  /** Its value if that is a scalar, or a list of at most one. Any other is `OBJECT`, or `GETTER` if a getter holds it. */
  get value(): unknown {
    const columns = columnsOf(this.record);
    const value = peek(this.name in columns ? columns : this.record, this.name);
    const isShortList = !types.isProxy(value) && Array.isArray(value) && value.length <= 1;
    return isShortList ? [scalarOf(peek(value, '0'))] : scalarOf(value);
  }
}

/** A record's fields, but for those named in `except`. */
export function listColumns(record: Readonly<JsonObject>, except?: ReadonlySet<string>): Column[] {
  return Object.keys(columnsOf(record))
    .filter((name) => !except?.has(name))
    .map((name) => new Column(record, name));
}

/** The first field whose folded name matches. */
export function findColumn(columns: readonly Column[], name: RegExp): Column | undefined {
  return columns.find(({ folded }) => name.test(folded));
}

/** Whether a field holds one email address, under a name that may be shown. */
export function holdsEmail({ name, value }: Column): boolean {
  const text: unknown = Array.isArray(value) ? value[0] : value;
  return typeof text === 'string' && EMAIL_ADDRESS.test(text) && looksLikeColumn(name);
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

/**
 * Whether a field's name may be shown. The keys of a document can be a user's own text, such as a name, an address or an id.
 * So a name has no space and no dot, and fewer than five digits.
 */
export function looksLikeColumn(name: string): boolean {
  return /^[a-z_][\w:-]{0,63}$/i.test(name) && name.replace(/\D/g, '').length < 5;
}
