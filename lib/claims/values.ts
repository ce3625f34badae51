// Readers turn a value as a driver returns it into its JSON type. They return `undefined` rather than guess.

/** A user's record, or a part of one: a plain row, or a class instance with getters. */
export type Fields = Readonly<Record<string, unknown>>;

const FLAGS: ReadonlyMap<string, boolean> = new Map([
  ['true', true],
  ['t', true],
  ['1', true],
  ['false', false],
  ['f', false],
  ['0', false],
]);

const BSON_NUMBERS: ReadonlySet<unknown> = new Set(['Long', 'Int32', 'Double', 'Decimal128']);

/** Whether a field holds no value: `null`, `undefined` or blank text. */
export function isEmpty(value: unknown): boolean {
  return value === undefined || value === null || (typeof value === 'string' && isBlank(value));
}

function isBlank(text: string): boolean {
  return text.trim() === '';
}

/** An object's built-in kind. Unlike `instanceof`, it holds across realms, such as Jest's sandbox. */
export function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}

/** Whether a value is an object with fields, and not an array, a map, a date or the like. */
export function isRecord(value: unknown): value is Fields {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** Reads text, or a number or an id object as its text. */
export function readText(value: unknown): string | undefined {
  switch (typeof value) {
    case 'string':
      return isBlank(value) ? undefined : value;
    case 'bigint':
      return String(value);
    case 'number':
      // Past 2^53 the driver has already rounded it, so it could be another user's id.
      return Math.abs(value) <= Number.MAX_SAFE_INTEGER && !String(value).includes('e')
        ? String(value)
        : undefined;
    case 'object':
      return value === null ? undefined : readWrapper(value);
    default:
      return undefined;
  }
}

/** Reads the objects that stand for one scalar: BSON ids and numbers, Prisma's `Decimal`, and `URL`. */
function readWrapper(value: object): string | undefined {
  const wrapper = value as {
    _bsontype?: unknown;
    toHexString?: unknown;
    toFixed?: () => string;
    toString(): string;
  };
  if (typeof wrapper.toString !== 'function' || wrapper.toString === Object.prototype.toString)
    return undefined;
  const kind = kindOf(value);
  if (kind === 'Decimal') return wrapper.toFixed?.();
  const isScalar =
    typeof wrapper.toHexString === 'function' || BSON_NUMBERS.has(wrapper._bsontype) || kind === 'URL';
  return isScalar ? wrapper.toString() : undefined;
}

/** Reads a boolean, never by truthiness. */
export function readFlag(value: unknown): boolean | undefined {
  if (typeof value === 'boolean') return value;
  // MySQL's BIT(1) arrives as a buffer of one byte.
  const bytes = value as Uint8Array;
  const scalar = ArrayBuffer.isView(value) && bytes.byteLength === 1 ? bytes[0] : value;
  return FLAGS.get(readText(scalar)?.trim().toLowerCase() ?? '');
}

/** Reads a language tag, and respells a POSIX locale (`en_US`, `en_US.UTF-8`) as one. */
export function readLocale(value: unknown): string | undefined {
  const text = readText(value);
  return text?.includes('_')
    ? text.replace(/^([a-z]{2,3}_[a-z]{2})\.[\w-]+$/i, '$1').replaceAll('_', '-')
    : text;
}

/** Reads an object, or the JSON text of one, which is how SQLite and MariaDB return a JSON column. */
export function readObject(value: unknown): Fields | undefined {
  try {
    const parsed: unknown = typeof value === 'string' ? JSON.parse(value) : value;
    return isRecord(parsed) ? parsed : undefined;
  } catch {
    return undefined;
  }
}
