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
