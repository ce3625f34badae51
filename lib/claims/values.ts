// Readers turn a value as a driver returns it into its JSON type. They return `undefined` rather than guess.

/** A user's record, or a part of one: a plain row, or a class instance with getters. */
export type Fields = Readonly<Record<string, unknown>>;

const BSON_NUMBERS: ReadonlySet<unknown> = new Set(['Long', 'Int32', 'Double', 'Decimal128']);

/** RFC 5646 2.1, without the reserved languages of four letters or more, which would let "null" and "English" in. */
const LANGUAGE_TAG =
  /^[a-z]{2,3}(-[a-z]{3}){0,3}(-[a-z]{4})?(-[a-z]{2}|-\d{3})?(-[a-z\d]{5,8}|-\d[a-z\d]{3})*(-[a-wyz\d](-[a-z\d]{2,8})+)*(-x(-[a-z\d]{1,8})+)?$/i;

/** A codeset has a digit, or is one of the EUC family. That keeps a file or host name such as `en.json` out. */
const POSIX_LOCALE = /^([\w-]+)(?:\.(?=euc|gbk|sjis|[a-z_-]*\d)[\w-]+)?(?:@[a-z\d]+)?$/i;

/** Whether a field holds no value: `null`, `undefined` or blank text. */
export function isEmpty(value: unknown): boolean {
  return value === undefined || value === null || (typeof value === 'string' && isBlank(value));
}

/** Whether a field is empty, or is one of the record's methods and so holds no data. */
export function isEmptyOrMethod(value: unknown): boolean {
  return isEmpty(value) || typeof value === 'function';
}

/** Like `isEmptyOrMethod`, for a field that should hold one value, so that `[]` and `[null]` are empty too. */
export function isEmptyAsScalar(value: unknown): boolean {
  return isEmptyOrMethod(unwrapSingleItem(value));
}

function isBlank(text: string): boolean {
  return text.trim() === '';
}

/** Takes a value out of a list of one, as LDAP gives it. An empty list holds none, and a longer one stays a list. */
export function unwrapSingleItem(value: unknown): unknown {
  return Array.isArray(value) && value.length <= 1 ? (value[0] as unknown) : value;
}

/** Whether a value is an array of strings. */
export function isTextList(value: unknown): value is readonly string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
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

/** Reads text without the spaces around it, which a `CHAR(n)` column adds. */
export function readTrimmed(value: unknown): string | undefined {
  return readText(value)?.trim();
}

/** Reads a language tag, and converts a POSIX locale (`en_US.UTF-8`, `de_DE@euro`) to one. */
export function readLocale(value: unknown): string | undefined {
  const text = readTrimmed(value) ?? '';
  // No real tag is this long, and the pattern needs stack for each part.
  if (text.length > 255) return undefined;
  if (LANGUAGE_TAG.test(text)) return text;
  const tag = POSIX_LOCALE.exec(text)?.[1]?.replaceAll('_', '-') ?? '';
  return LANGUAGE_TAG.test(tag) ? tag : undefined;
}
