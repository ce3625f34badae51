import { type Fields, isRecord } from './values';

/** The members of `address` (OpenID Connect Core 5.1.1). */
export const ADDRESS_MEMBERS = [
  'formatted',
  'street_address',
  'locality',
  'region',
  'postal_code',
  'country',
] as const;

/** Reads an object, its JSON text (a JSON column in SQLite and MariaDB), or a written-out address, which is `formatted`. */
export function readAddressFields(value: unknown): Fields | undefined {
  if (typeof value !== 'string') return isRecord(value) ? value : undefined;
  try {
    const parsed: unknown = JSON.parse(value);
    return isRecord(parsed) ? parsed : undefined;
  } catch {
    const isCutJson = /^\s*[{[]/.test(value);
    return !isCutJson && /\p{L}/u.test(value) ? { formatted: value } : undefined;
  }
}
