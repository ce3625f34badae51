import { ADDRESS_MEMBERS } from '../claims/address';
import { OIDC_SCOPES } from '../claims/scopes';
import type { JsonObject } from '../support/objects';
import { ERROR_RESPONSES } from './error-responses';

const TEXT = { type: 'string', pattern: '\\S' };

const allText = (names: readonly string[]): JsonObject =>
  Object.fromEntries(names.map((name) => [name, TEXT]));
const distinct = <T>(values: T[]): T[] => [...new Set(values)];

/**
 * The JSON Schema of a 200 body. Custom claims are allowed, and the envelope is optional.
 *
 * @example
 * ```ts
 * const isUserInfo = new Ajv().compile(userInfoResponseSchema);
 * ```
 */
export const userInfoResponseSchema: JsonObject = {
  type: 'object',
  properties: {
    ...allText(['sub', ...Object.values(OIDC_SCOPES).flat(), 'profile_picture', 'request_id']),
    email_verified: { type: 'boolean' },
    phone_number_verified: { type: 'boolean' },
    birthdate: { type: 'string', pattern: '^\\d{4}(-\\d{2}-\\d{2})?$' },
    updated_at: { type: 'integer', minimum: 0 },
    address: {
      type: 'object',
      properties: allText(ADDRESS_MEMBERS),
      minProperties: 1,
      additionalProperties: false,
    },
    status_code: { const: 200 },
  },
  required: ['sub'],
};

/**
 * The JSON Schema of an error body. The envelope is optional.
 *
 * @example
 * ```ts
 * const isError = new Ajv().compile(errorResponseSchema);
 * ```
 */
export const errorResponseSchema: JsonObject = {
  type: 'object',
  properties: {
    error: { enum: distinct(Object.values(ERROR_RESPONSES).map(({ error }) => error)) },
    error_description: TEXT,
    status_code: { enum: distinct(Object.values(ERROR_RESPONSES).map(({ status }) => status)) },
    request_id: TEXT,
  },
  required: ['error', 'error_description'],
};
