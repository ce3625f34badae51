// Each realm, such as Jest's sandbox, has its own built-in prototypes. So these tests look for a member that only that prototype has.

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
