import { guard } from './schema';
import { isOneOf, type JsonObject } from './types';

/** What one option accepts. */
export interface OptionRule {
  /** Completes the sentence "option x takes …". */
  readonly takes: string;
  readonly accepts: (value: unknown) => boolean;
}

const isText = (value: unknown): boolean => typeof value === 'string' && value.trim() !== '';

const isListOf = (value: unknown, accepts: OptionRule['accepts']): boolean =>
  Array.isArray(value) && value.length > 0 && Array.from(value).every((item) => accepts(item));

/** Whether a value is a finite number, 0 or more. */
export function isAmount(value: unknown): value is number {
  return typeof value === 'number' && value >= 0 && value < Infinity;
}

/** The kinds of option that several factories take. They need no schema, so a common set-up never loads ajv. */
export const option = {
  hook: { takes: 'a function', accepts: (value) => typeof value === 'function' },
  flag: { takes: 'true or false', accepts: (value) => typeof value === 'boolean' },
  text: { takes: 'a non-empty string', accepts: isText },
  texts: {
    takes: 'a non-empty string or a list of them',
    accepts: (value) => isText(value) || isListOf(value, isText),
  },
  amount: { takes: 'a number, 0 or more', accepts: isAmount },
  // Node fires a longer timer at once.
  timeout: {
    takes: 'milliseconds, from 1 to 2147483647',
    accepts: (value) => isAmount(value) && value >= 1 && value <= 2 ** 31 - 1,
  },
} satisfies Record<string, OptionRule>;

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

/** An option that takes a whole number in a range. */
export function wholeNumber(least: number, most: number): OptionRule {
  return {
    takes: `a whole number from ${least} to ${most}`,
    accepts: (value) => isAmount(value) && Number.isInteger(value) && value >= least && value <= most,
  };
}

/** An option that a JSON Schema describes. */
export function bySchema(takes: string, schema: JsonObject): OptionRule {
  return { takes, accepts: guard(schema) };
}

/** An option, such as a key, that its factory checks by reading it. */
export function checkedLater(takes: string): OptionRule {
  return { takes, accepts: () => true };
}
