import type { Ajv, ErrorObject, ValidateFunction } from 'ajv';
import { loadAjv } from './packages';
import type { JsonObject } from './types';

/** A type guard that is made from a JSON Schema. */
export interface Guard<T> {
  (value: unknown): value is T;
  /** The top-level member that it last refused, or `''` when it refused the value as a whole. */
  refusedMember(): string;
}

let ajv: Ajv | undefined;

/** Makes a guard, which compiles its schema when it is first called. */
export function guard<T>(schema: JsonObject): Guard<T> {
  let validate: ValidateFunction<T> | undefined;
  const isValid = (value: unknown): value is T => {
    // The schemas are our own, so checking them against the meta-schema would only slow start-up.
    ajv ??= new (loadAjv().Ajv)({ meta: false, validateSchema: false, allowUnionTypes: true });
    validate ??= ajv.compile<T>(schema);
    return validate(value);
  };
  const refusedMember = (): string => {
    const { instancePath, params } = validate?.errors?.[0] as ErrorObject<
      string,
      { missingProperty?: string }
    >;
    return instancePath.split('/')[1] ?? params.missingProperty ?? '';
  };
  return Object.assign(isValid, { refusedMember });
}
