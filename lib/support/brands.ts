// Marks that every copy of the package can read. `instanceof` fails between two, as after `jest.resetModules()`.

const BRANDS = {
  /** On an error: how it is answered. */
  failure: Symbol.for('express-oidc-userinfo.failure'),
  /** On a factory: its name, so that passing it uncalled is caught. */
  factory: Symbol.for('express-oidc-userinfo.factory'),
  /** On what a factory made: that factory's name. */
  madeBy: Symbol.for('express-oidc-userinfo.madeBy'),
};

/** Marks an error or a function, without making the mark enumerable. */
export function setBrand<T extends object>(target: T, mark: keyof typeof BRANDS, text: string): T {
  return Object.defineProperty(target, BRANDS[mark], { value: text });
}

/** The text of a value's mark, if it has that mark. */
export function brandOf(value: unknown, mark: keyof typeof BRANDS): string | undefined {
  return (value as Record<symbol, string | undefined> | null | undefined)?.[BRANDS[mark]];
}
