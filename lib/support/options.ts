import { brandOf, setBrand } from './brands';
import { isObject, isOneOf, type JsonObject } from './objects';

/** What one option accepts. */
export interface OptionRule {
  /** Completes the sentence "option x takes …". */
  readonly takes: string;
  readonly accepts: (value: unknown) => boolean;
}

const isText = matching(/\S/);

/** RFC 6749 3.3. It is safe in a challenge. */
const isScopeName = matching(/^[!#-[\]-~]+$/);

/** Makes the test for text that matches a pattern. */
export function matching(pattern: RegExp): OptionRule['accepts'] {
  return (value) => typeof value === 'string' && pattern.test(value);
}

/** Whether a value is a list of at least `least` accepted items. */
export function isListOf(value: unknown, accepts: OptionRule['accepts'], least = 1): boolean {
  return Array.isArray(value) && value.length >= least && Array.from(value).every((item) => accepts(item));
}

/** Whether a value is a finite number, 0 or more. */
export function isAmount(value: unknown): value is number {
  return typeof value === 'number' && value >= 0 && value < Infinity;
}

/** The kinds of option that several factories take. */
export const option = {
  hook: { takes: 'a function', accepts: (value) => typeof value === 'function' },
  flag: { takes: 'true or false', accepts: (value) => typeof value === 'boolean' },
  text: { takes: 'a non-empty string', accepts: isText },
  texts: {
    takes: 'a non-empty string or a list of them',
    accepts: (value) => isText(value) || isListOf(value, isText),
  },
  amount: { takes: 'a number, 0 or more', accepts: isAmount },
  limit: wholeNumber(1, Number.MAX_SAFE_INTEGER),
  // Node fires a longer timer at once.
  timeout: {
    takes: 'milliseconds, from 1 to 2147483647',
    accepts: (value) => isAmount(value) && value >= 1 && value <= 2 ** 31 - 1,
  },
} satisfies Record<string, OptionRule>;

/** An option that names what a claim must be, or is `false`. `when` says what `false` is for. */
export function textsOrFalse(when: string): OptionRule {
  return {
    takes: `a non-empty string, a list of them, or false ${when}`,
    accepts: (value) => value === false || option.texts.accepts(value),
  };
}

/** An option that takes one of some names. */
export function oneOf(names: readonly string[]): OptionRule {
  return { takes: `one of ${names.join(', ')}`, accepts: (value) => isOneOf(names, value) };
}

/** An option that takes a list of one or more of some names. */
export function listOf(names: readonly string[]): OptionRule {
  return {
    takes: `a list of ${names.join(', ')}`,
    accepts: (value) => isListOf(value, oneOf(names).accepts),
  };
}

/** An option that takes a list of at least `least` scopes. */
export function scopeNames(least: number): OptionRule {
  return {
    takes: 'a list of scope names, without spaces, quotes or backslashes',
    accepts: (value) => isListOf(value, isScopeName, least),
  };
}

/** An option that takes a whole number in a range. */
export function wholeNumber(least: number, most: number): OptionRule {
  return {
    takes: `a whole number from ${least} to ${most}`,
    accepts: (value) => isAmount(value) && Number.isInteger(value) && value >= least && value <= most,
  };
}

/** An option, such as a key, that its factory checks by reading it. */
export function checkedLater(takes: string): OptionRule {
  return { takes, accepts: () => true };
}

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
