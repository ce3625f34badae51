import Ajv, { type ErrorObject, type SchemaObject, type ValidateFunction } from 'ajv';

/** What a hook may return: its value, or a promise or other thenable of it. */
export type MaybePromise<T> = T | PromiseLike<T>;

/** A parsed JSON object. */
export type JsonObject = Record<string, unknown>;

/** One option's JSON Schema. `description` completes the sentence "option x takes …". */
export type OptionSchema = SchemaObject & { description: string };

// The schemas are our own, so checking them against the meta-schema would only slow start-up.
const ajv = new Ajv({ meta: false, validateSchema: false, allowUnionTypes: true });
ajv.addKeyword({ keyword: 'callable', validate: (_: true, value: unknown) => typeof value === 'function' });

const TEXT = { type: 'string', pattern: '\\S' };

/** The kinds of option that several factories take. */
export const option = {
  hook: { callable: true, description: 'a function' },
  flag: { type: 'boolean', description: 'true or false' },
  text: { ...TEXT, description: 'a non-empty string' },
  texts: {
    anyOf: [TEXT, { type: 'array', items: TEXT, minItems: 1 }],
    description: 'a non-empty string or a list of them',
  },
  amount: { type: 'number', minimum: 0, description: 'a number, 0 or more' },
  // Node fires a longer timer at once.
  timeout: {
    type: 'number',
    minimum: 1,
    maximum: 2 ** 31 - 1,
    description: 'milliseconds, from 1 to 2147483647',
  },
} satisfies Record<string, OptionSchema>;

/** Compiles a schema into a type guard. Call it once per schema, at load. */
export function compile<T>(schema: SchemaObject): ValidateFunction<T> {
  return ajv.compile<T>(schema);
}

/** The top-level member that a guard last refused, or `''` when it refused the value as a whole. */
export function refusedMember(guard: ValidateFunction): string {
  const error = guard.errors?.[0] as ErrorObject<string, Record<string, string | undefined>>;
  return (
    error.instancePath.split('/')[1] ?? error.params.missingProperty ?? error.params.additionalProperty ?? ''
  );
}

/** The error for an option that is wrong. It never shows the value, which may be a secret. */
export function optionError(caller: string, name: string, problem: string): TypeError {
  return new TypeError(`${caller}: option "${name}" ${problem}`);
}

/** Makes a factory's check of its options, which returns a plain copy of those given. The schema is compiled on first use. */
export function optionChecker<Options>(
  caller: string,
  properties: Record<keyof Options, OptionSchema>,
  required: readonly (keyof Options)[] = [],
): (options: unknown) => Options {
  const known = new Map(Object.entries<OptionSchema>(properties));
  let guard: ValidateFunction<Options> | undefined;

  return (options) => {
    guard ??= compile<Options>({ type: 'object', properties, required, additionalProperties: false });
    if (guard(options)) return copyByName(options as JsonObject, known.keys()) as Options;
    if (!isObject(options)) throw new TypeError(`${caller}: expected an object of options`);
    // A misspelt option is often why a required one is missing, so it is named first.
    const name = Object.keys(options).find((key) => !known.has(key)) ?? refusedMember(guard);
    const takes = known.get(name)?.description;
    if (!takes)
      throw optionError(caller, name, `is unknown. The options are ${[...known.keys()].join(', ')}`);
    throw optionError(
      caller,
      name,
      `${options[name] === undefined ? 'is required, and ' : ''}takes ${takes}`,
    );
  };
}

/** A spread would drop an inherited `isActive` or `audience`, and so switch its check off. */
function copyByName(options: JsonObject, names: Iterable<string>): JsonObject {
  const entries = Array.from(names, (name) => [name, options[name]] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** Whether a value is an object other than an array. */
export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Copies an option that takes one string or several into a list. */
export function toList(value: string | readonly string[]): string[] {
  return typeof value === 'string' ? [value] : [...value];
}
