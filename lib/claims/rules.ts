import { readBirthdate, readTimestamp } from './dates';
import { type Fields, isEmpty, readFlag, readLocale, readObject, readText } from './values';

/** Told of a standard claim that was left out because it could not be read. It never gets the value. */
export type OnInvalidClaim = (name: string, reason: string) => void;

/** How one claim is taken from a record. `read` returns `undefined` to leave it out. */
export interface ClaimRule {
  readonly name: string;
  readonly read: (record: Fields, onInvalid: OnInvalidClaim | undefined) => unknown;
}

/** Reads one claim's value into its standard type. `name` is for the report. */
type Reader<T> = (name: string, value: unknown, onInvalid: OnInvalidClaim | undefined) => T | undefined;

function reporting<T>(read: (value: unknown) => T | undefined, expected: string): Reader<T> {
  return (name, value, onInvalid) => {
    const claim = read(value);
    if (claim === undefined && !isEmpty(value)) onInvalid?.(name, `expected ${expected}`);
    return claim;
  };
}

const text = reporting(readText, 'text');
const flag = reporting(readFlag, 'a boolean');
const locale = reporting(readLocale, 'a language tag');
const birthdate = reporting(readBirthdate, 'a real YYYY-MM-DD, YYYY or 0000-MM-DD, or a Date at midnight');
const timestamp = reporting(readTimestamp, 'a Date, ISO 8601 text, seconds or milliseconds');
const object = reporting(readObject, 'an object');

/** The members of `address` (OpenID Connect Core 5.1.1). */
export const ADDRESS_MEMBERS = [
  'formatted',
  'street_address',
  'locality',
  'region',
  'postal_code',
  'country',
] as const;

const ADDRESS_PATHS = ADDRESS_MEMBERS.map((member) => [member, `address.${member}`] as const);

const address: Reader<Fields> = (name, value, onInvalid) => {
  const fields = object(name, value, onInvalid);
  if (!fields) return undefined;
  let members: Record<string, string> | undefined;
  for (const [member, path] of ADDRESS_PATHS) {
    const claim = text(path, fields[member], onInvalid);
    if (claim !== undefined) (members ??= {})[member] = claim;
  }
  return members;
};

/** `picture` and `profile_picture` are one claim in a record. */
const picture = (user: Fields): unknown => (isEmpty(user.picture) ? user.profile_picture : user.picture);

/** A verified flag says nothing without the value that it is about. */
const about = (subject: unknown, value: unknown): unknown =>
  readText(subject) === undefined ? undefined : value;

/** The standard claims (Core 5.1): each one's type, and where a record holds it. */
const STANDARD_CLAIMS = new Map<string, [Reader<unknown>, (user: Fields) => unknown]>([
  ['name', [text, (user) => user.name]],
  ['given_name', [text, (user) => user.given_name]],
  ['middle_name', [text, (user) => user.middle_name]],
  ['family_name', [text, (user) => user.family_name]],
  ['nickname', [text, (user) => user.nickname]],
  ['preferred_username', [text, (user) => user.preferred_username]],
  ['profile', [text, (user) => user.profile]],
  ['picture', [text, picture]],
  ['profile_picture', [text, picture]],
  ['website', [text, (user) => user.website]],
  ['gender', [text, (user) => user.gender]],
  ['birthdate', [birthdate, (user) => user.birthdate]],
  ['zoneinfo', [text, (user) => user.zoneinfo]],
  ['locale', [locale, (user) => user.locale]],
  ['updated_at', [timestamp, (user) => user.updated_at]],
  ['email', [text, (user) => user.email]],
  ['email_verified', [flag, (user) => about(user.email, user.email_verified)]],
  ['phone_number', [text, (user) => user.phone_number]],
  ['phone_number_verified', [flag, (user) => about(user.phone_number, user.phone_number_verified)]],
  ['address', [address, (user) => user.address]],
]);

/** The rule for a claim. A standard claim leaves in its standard type, and any other as it is. */
export function ruleFor(name: string): ClaimRule {
  const standard = STANDARD_CLAIMS.get(name);
  if (!standard) return { name, read: (record) => customClaim(record[name]) };
  const [read, pick] = standard;
  return { name, read: (record, onInvalid) => read(name, pick(record), onInvalid) };
}

function customClaim(value: unknown): unknown {
  // A function is one of the record's methods, not data.
  return isEmpty(value) || typeof value === 'function' ? undefined : value;
}
