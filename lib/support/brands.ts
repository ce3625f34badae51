// Brands that every copy of the package can read. `instanceof` fails between two copies, as after `jest.resetModules()`.

const BRANDS = {
  /** On an error: how it is answered. */
  failure: Symbol.for('express-oidc-userinfo.failure'),
  /** On a factory: its name, so that passing it uncalled is caught. */
  factory: Symbol.for('express-oidc-userinfo.factory'),
  /** On what a factory made: that factory's name. */
  madeBy: Symbol.for('express-oidc-userinfo.madeBy'),
};

/** Brands an error or a function. The property is not enumerable. */
export function setBrand<T extends object>(target: T, brand: keyof typeof BRANDS, text: string): T {
  return Object.defineProperty(target, BRANDS[brand], { value: text });
}

/** The text of a value's brand, if it has that brand. */
export function brandOf(value: unknown, brand: keyof typeof BRANDS): string | undefined {
  return (value as Record<symbol, string | undefined> | null | undefined)?.[BRANDS[brand]];
}
