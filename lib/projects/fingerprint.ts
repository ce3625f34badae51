import { types } from 'util';
import { readText } from '../claims/values';
import { isArrayPrototype, isObjectPrototype } from '../support/objects';
import { sha256 } from '../support/text';

/** The depth limit also stops cyclic references. */
const MAX_DEPTH = 20;

/** A hash that is equal for two rows exactly when their data is equal. It is `undefined` for a row that may hide some data. */
export function fingerprintOf(row: object): string | undefined {
  // An object that a row holds in many places is read once.
  const digests = new Map<object, string>();

  function write(item: unknown, depth: number): string | undefined {
    if (typeof item === 'function' || typeof item === 'symbol') return undefined;
    if (typeof item !== 'object' || item === null) return JSON.stringify([typeof item, String(item)]);
    if (digests.has(item)) return digests.get(item);
    if (depth > MAX_DEPTH || types.isProxy(item)) return undefined;
    const text = hasOnlyFields(item) ? writeFields(item, depth) : writeScalar(item, depth);
    if (text) digests.set(item, sha256(text));
    return digests.get(item);
  }

  function writeFields(item: object, depth: number): string | undefined {
    const members: string[] = [];
    for (const name of Reflect.ownKeys(item)) {
      const field = Object.getOwnPropertyDescriptor(item, name) ?? {};
      const isShown = field.enumerable === true || (name === 'length' && Array.isArray(item));
      const text = typeof name === 'string' && isShown && 'value' in field && write(field.value, depth + 1);
      if (!text) return undefined;
      members.push(`${JSON.stringify(name)}:${text}`);
    }
    return `${Array.isArray(item) ? 'list' : 'object'}(${members.sort().join()})`;
  }

  return write(row, 0);
}

/** A column's value that is an object: a date, bytes, an ObjectId, a Decimal or a URL. */
function writeScalar(item: object, depth: number): string | undefined {
  if (depth === 0) return undefined;
  if (types.isDate(item)) return `date(${item.getTime()})`;
  if (types.isUint8Array(item)) return `bytes(${Buffer.from(item).toString('base64')})`;
  const text = readText(item);
  return text && `scalar(${JSON.stringify(text)})`;
}

/** Whether an object is a plain object or array, from any realm, or an instance of a class without methods. A method could reach hidden data. */
function hasOnlyFields(item: object): boolean {
  const parent = Object.getPrototypeOf(item) as object | null;
  if (parent === null) return true;
  if (types.isProxy(parent)) return false;
  if (Array.isArray(item) ? isArrayPrototype(parent) : isObjectPrototype(parent)) return true;
  return isPrototypeOfClassWithoutMethods(parent) && hasOnlyFields(parent);
}

function isPrototypeOfClassWithoutMethods(prototype: object): boolean {
  const constructor: unknown = prototype.constructor;
  if (typeof constructor !== 'function' || constructor.prototype !== prototype) return false;
  // Every class has the members `length`, `name` and `prototype`, and every class's prototype has `constructor`.
  return Reflect.ownKeys(constructor).length === 3 && Reflect.ownKeys(prototype).length === 1;
}
