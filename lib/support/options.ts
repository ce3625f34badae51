import { brandOf, setBrand } from './brands';
import type { OptionRule } from './option-rules';
import { isObject, isOneOf, type JsonObject } from './objects';

/**
 * The error for an option that is wrong. It never shows the value, which may be a secret.
 * That makes its message safe to use as the reason when a hook calls a factory during a request.
 */
export function optionError(factoryName: string, name: string, problem: string): TypeError {
  return setBrand(new TypeError(`${factoryName}: option "${name}" ${problem}`), 'failure', 'server_error');
}

/** Makes the function that validates a factory's options. It returns a plain copy of the options that have a value. */
export function optionChecker<Options>(
  factoryName: string,
  rules: Record<keyof Options, OptionRule>,
  required: readonly (keyof Options)[] = [],
): (options: unknown) => Options {
  const known = new Map(Object.entries<OptionRule>(rules));

  return (options) => {
    if (!isObject(options)) throw new TypeError(`${factoryName}: expected an object of options`);
    // A misspelt option is often why a required one is missing, so it is named first.
    for (const name in options) {
      if (!known.has(name))
        throw optionError(factoryName, name, `is unknown. The options are ${[...known.keys()].join(', ')}`);
    }
    // Each option is read by name. A spread would drop an inherited `isActive` or `audience`, and so switch its check off.
    const copy: JsonObject = {};
    for (const [name, { takes, accepts }] of known) {
      const value = options[name];
      if (value === undefined) {
        if (isOneOf(required, name)) throw optionError(factoryName, name, `is required, and takes ${takes}`);
        continue;
      }
      if (!accepts(value)) throw optionError(factoryName, name, `takes ${takes}`);
      const factory = brandOf(value, 'factory');
      if (factory)
        throw optionError(factoryName, name, `is ${factory} itself. Call that, and pass what it returns`);
      copy[name] = value;
    }
    return copy as Options;
  };
}

/** Copies an option that takes one string or several into a list. */
export function toList(value: string | readonly string[]): string[] {
  return typeof value === 'string' ? [value] : [...value];
}
