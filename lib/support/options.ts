import type { OptionRule } from './option-rules';
import { isObject, isOneOf, type JsonObject } from './types';

/** The error for an option that is wrong. It never shows the value, which may be a secret. */
export function optionError(caller: string, name: string, problem: string): TypeError {
  return new TypeError(`${caller}: option "${name}" ${problem}`);
}

/** Makes a factory's check of its options, which returns a plain copy of those that have a value. */
export function optionChecker<Options>(
  caller: string,
  rules: Record<keyof Options, OptionRule>,
  required: readonly (keyof Options)[] = [],
): (options: unknown) => Options {
  const known = new Map(Object.entries<OptionRule>(rules));

  return (options) => {
    if (!isObject(options)) throw new TypeError(`${caller}: expected an object of options`);
    // A misspelt option is often why a required one is missing, so it is named first.
    for (const name in options) {
      if (!known.has(name))
        throw optionError(caller, name, `is unknown. The options are ${[...known.keys()].join(', ')}`);
    }
    // By name: a spread would drop an inherited `isActive` or `audience`, and so switch its check off.
    const copy: JsonObject = {};
    for (const [name, { takes, accepts }] of known) {
      const value = options[name];
      if (value === undefined) {
        if (isOneOf(required, name)) throw optionError(caller, name, `is required, and takes ${takes}`);
        continue;
      }
      if (!accepts(value)) throw optionError(caller, name, `takes ${takes}`);
      copy[name] = value;
    }
    return copy as Options;
  };
}

/** Copies an option that takes one string or several into a list. */
export function toList(value: string | readonly string[]): string[] {
  return typeof value === 'string' ? [value] : [...value];
}
