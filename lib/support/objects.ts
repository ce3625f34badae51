/** What a hook may return: its value, or a promise or other thenable of it. */
export type MaybePromise<T> = T | PromiseLike<T>;

/** A parsed JSON object. */
export type JsonObject = Record<string, unknown>;

/** Whether a value is an object other than an array. */
export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Whether a value is `null` or `undefined`. */
export function isNullish(value: unknown): value is null | undefined {
  return value === null || value === undefined;
}

/** Whether a value is in a list, in a form that narrows its type. */
export function isOneOf<T>(list: readonly T[], value: unknown): value is T {
  return list.includes(value as T);
}

// Each realm, such as Jest's sandbox, has its own built-in prototypes. So the next two tests look for a member that only that prototype has.

/** Whether an object is `Object.prototype`, of any realm. */
export function isObjectPrototype(prototype: object): boolean {
  return Object.hasOwn(prototype, 'isPrototypeOf');
}

/** Whether an object is `Array.prototype`, of any realm. */
export function isArrayPrototype(prototype: object): boolean {
  return Object.hasOwn(prototype, Symbol.unscopables);
}

/** Whether an object is no instance of a class, and inherits no data. */
export function hasPlainPrototype(value: object): boolean {
  const parent = Object.getPrototypeOf(value) as object | null;
  return parent === null || isObjectPrototype(parent);
}

/** Returned for a field whose value cannot be known without calling a getter. */
export const GETTER = Symbol('getter');

/** A field's value, own or inherited, without calling a getter, which may load a relation or throw. */
export function peek(record: object, name: string): unknown {
  if (!(name in record)) return undefined;
  for (let holder: object | null = record; holder; holder = Object.getPrototypeOf(holder) as object | null) {
    const descriptor = Object.getOwnPropertyDescriptor(holder, name);
    if (descriptor) return descriptor.get ? GETTER : descriptor.value;
  }
  // Only a proxy has a field without a descriptor.
  return GETTER;
}

/** Where Sequelize and Mongoose keep a model's columns. A spread copies these, and drops the getters. */
const MODEL_COLUMN_STORES = ['dataValues', '_doc'];

/** The object that holds a record's columns. For anything but a model, that is the record itself. */
export function columnsOf(record: Readonly<JsonObject>): Readonly<JsonObject> {
  for (const name of MODEL_COLUMN_STORES) {
    const store = peek(record, name);
    if (isObject(store)) return store;
  }
  return record;
}
