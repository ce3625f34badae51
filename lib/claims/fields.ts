import { freezeTable } from './scopes';
import type { UserRecord } from './types';
import { type Fields, isTextList, unwrapSingleItem } from './values';

/** Brands the names in `COMMON_FIELDS`. It exists only as a type. */
declare const common: unique symbol;

/** A name from `COMMON_FIELDS`. It fits any row's table, while a name that you write must be one of the row's. */
type CommonName = string & { readonly [common]: true };

/** The name of one of a row's fields. */
type FieldName<Row> = (Row extends unknown ? keyof Row & string : never) | CommonName;

/** A field's name, a list of names where the first with a value wins, or a function that is called when the claim is needed. */
type FieldSource<Row> = FieldName<Row> | readonly FieldName<Row>[] | ((user: Row) => unknown);

/**
 * Where a record holds each claim. `Row` checks the names of the fields, and types a function's argument.
 * To have the names of the claims checked too, list your custom ones in `Custom`, or give `never`.
 * A custom claim is sent whole, so from a relation pick only what may be sent.
 *
 * @example
 * ```ts
 * const fields: FieldTable<User, 'groups'> = {
 *   ...COMMON_FIELDS,
 *   picture: 'avatar',
 *   groups: (user) => user.teams.map((team) => team.name),
 * };
 * ```
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- without a row's type, any table must fit
export type FieldTable<Row = any, Custom extends string = string> = {
  readonly [Claim in keyof UserRecord | Custom]?: FieldSource<Row> | undefined;
};

/** The contents of `COMMON_FIELDS`. They are fixed, because adding a name would make an upgrade release more than before. */
const COMMON_NAMES = freezeTable({
  sub: ['sub', 'id', '_id', 'uid', 'user_id', 'member_id'],
  name: ['name', 'displayName', 'display_name', 'fullName', 'full_name'],
  given_name: ['given_name', 'givenName', 'firstName', 'first_name'],
  middle_name: ['middle_name', 'middleName'],
  family_name: ['family_name', 'familyName', 'lastName', 'last_name'],
  preferred_username: ['preferred_username', 'preferredUsername', 'username', 'userName'],
  picture: [
    'picture',
    'profile_picture',
    'image',
    'imageUrl',
    'image_url',
    'avatarUrl',
    'avatar_url',
    'photoURL',
  ],
  birthdate: ['birthdate', 'birthDate', 'birth_date', 'dateOfBirth', 'date_of_birth'],
  zoneinfo: ['zoneinfo', 'timezone', 'timeZone', 'time_zone'],
  updated_at: ['updated_at', 'updatedAt'],
  email: ['email', 'emailAddress', 'email_address'],
  email_verified: [
    'email_verified',
    'emailVerified',
    'email_address_verified',
    'emailVerifiedAt',
    'email_verified_at',
    'emailConfirmedAt',
    'email_confirmed_at',
  ],
  phone_number: ['phone_number', 'phoneNumber', 'phone'],
  phone_number_verified: [
    'phone_number_verified',
    'phoneNumberVerified',
    'phoneVerified',
    'phone_verified',
    'phone_confirmed_at',
  ],
});

/**
 * The names that user tables really have, for the `fields` option. It is never on by default.
 *
 * @example
 * ```ts
 * const fields = { ...COMMON_FIELDS, picture: 'avatar' };
 * ```
 */
export const COMMON_FIELDS = COMMON_NAMES as Readonly<
  Record<keyof typeof COMMON_NAMES, readonly CommonName[]>
>;

/** Takes one claim's value from a record, before any rule is applied to it. */
export type Picker = (record: Fields) => unknown;

/** Whether a value can be an entry of a field table. */
export function isFieldSource(source: unknown): source is FieldSource<Fields> {
  const names = typeof source === 'string' ? [source] : source;
  return typeof source === 'function' || (isTextList(names) && names.length > 0 && !names.includes(''));
}

/** Makes the picker of a claim. In a list of names, a field that `isAbsent` gives way to the next. */
export function pickerFor(claim: string, fields: FieldTable, isAbsent: (value: unknown) => boolean): Picker {
  const source = sourceOf(claim, fields);
  if (typeof source === 'string') return (record) => record[source];
  if (typeof source === 'function') return source;
  const names = [...source];
  return (record) => {
    // `null` is kept apart from a missing field, because for a verified flag it means `false`.
    let absent: null | undefined;
    for (const name of names) {
      const value = record[name];
      if (!isAbsent(value)) return value;
      if (unwrapSingleItem(value) === null) absent = null;
    }
    return absent;
  };
}

/** The fields that a claim is read from by name. A function in `fields` has none. */
export function namedFieldsOf(claim: string, fields: FieldTable = {}): readonly string[] {
  const source = sourceOf(claim, fields);
  if (typeof source === 'function') return [];
  return typeof source === 'string' ? [source] : source;
}

/** The fields that a claim may be read from. For a function in `fields`, they are the words and the quoted names in its text. */
export function possibleFieldsOf(claim: string, fields: FieldTable = {}): readonly string[] {
  const source = sourceOf(claim, fields);
  if (typeof source !== 'function') return namedFieldsOf(claim, fields);
  return String(source).match(/(?<=['"])[\w .:-]+(?=['"])|\w+/g) ?? [];
}

/** Where a claim is read from. */
export function sourceOf(claim: string, fields: FieldTable): FieldSource<Fields> {
  const entry = (name: string): FieldSource<Fields> | undefined =>
    Object.hasOwn(fields, name) ? fields[name] : undefined;
  if (claim !== 'picture' && claim !== 'profile_picture') return entry(claim) ?? claim;
  // The two names are one claim. `profile_picture` is asked first, since `picture` may come from a spread.
  return entry('profile_picture') ?? entry('picture') ?? ['picture', 'profile_picture'];
}
