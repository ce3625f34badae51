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
