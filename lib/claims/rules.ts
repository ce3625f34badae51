import { ADDRESS_MEMBERS, readAddressFields } from './address';
import { ignoreRejection, readCustom } from './custom';
import { isZeroDate, readBirthdate, readTimestamp } from './dates';
import { type FieldTable, pickerFor } from './fields';
import { readFlag } from './flags';
import { readLink } from './links';
import type { UserRecord } from './types';
import {
  type Fields,
  isEmpty,
  isEmptyAsScalar,
  isEmptyOrMethod,
  readLocale,
  readTrimmed,
  unwrapSingleItem,
} from './values';

/** Called for a claim that was left out because it could not be read. It never gets the value. */
export type OnInvalidClaim = (name: string, reason: string) => void;

/** Callbacks for what the rules find in a record. */
export interface Observer {
  readonly onInvalid?: OnInvalidClaim | undefined;
  /** Called with an address before its standard members are taken. */
  readonly onAddress?: ((address: Fields) => void) | undefined;
}

/** How one claim is taken from a record. */
export interface ClaimRule {
  readonly name: string;
  readonly isCustom: boolean;
  /** Returns `undefined` to leave the claim out. */
  readonly read: (record: Fields, observer: Observer) => unknown;
  /** For a verified flag, the claim that it is about. */
  readonly verifiedClaim: ClaimRule | undefined;
}

/** Reads one claim's value into its standard type. `name` is for the report. */
type Reader<T = unknown> = (name: string, value: unknown, observer: Observer) => T | undefined;

/** Makes a reader that reports a value which `read` refuses. An empty value, or one that `isZero`, is left out silently. */
function reporting<T>(
  read: (value: unknown) => T | undefined,
  expected: string,
  isZero?: (value: unknown) => boolean,
): Reader<T> {
  return (name, stored, { onInvalid }) => {
    const value = unwrapSingleItem(stored);
    if (isEmpty(value)) return undefined;
    const claim = read(value);
    if (claim !== undefined || isZero?.(value)) return claim;
    ignoreRejection(value);
    onInvalid?.(name, `expected ${expected}`);
    return undefined;
  };
}

// Text that was cut to a length can end in half of a surrogate pair. Strict JSON parsers refuse that, so it becomes U+FFFD.
const text = reporting((value) => readTrimmed(value)?.toWellFormed(), 'text');
const link = reporting(
  (value) => readLink(value)?.toWellFormed(),
  'a path, or an http, https or data:image URL',
);
const flagOrDate = reporting(
  (value) => readFlag(value) ?? (isZeroDate(value) ? false : undefined),
  'a boolean, or the date of the verification',
);
const locale = reporting(readLocale, 'a language tag');
const birthdate = reporting(
  readBirthdate,
  'a real YYYY-MM-DD, YYYY or 0000-MM-DD, or a Date at midnight',
  isZeroDate,
);
const timestamp = reporting(readTimestamp, 'a Date, ISO 8601 text, seconds or milliseconds', isZeroDate);
const addressFields = reporting(readAddressFields, 'an object, or an address as text');

/** Many stores write "not verified" as a null timestamp, and some clients trust an email that comes without the flag. */
const flag: Reader<boolean> = (name, value, observer) =>
  unwrapSingleItem(value) === null ? false : flagOrDate(name, value, observer);

const address: Reader<Fields> = (name, value, observer) => {
  const fields = addressFields(name, value, observer);
  if (!fields) return undefined;
  observer.onAddress?.(fields);
  let members: Record<string, string> | undefined;
  for (const member of ADDRESS_MEMBERS) {
    const claim = text(`address.${member}`, fields[member], observer);
    if (claim !== undefined) (members ??= {})[member] = claim;
  }
  return members;
};

const custom: Reader = (name, value, { onInvalid }) => {
  if (isEmptyOrMethod(value)) return undefined;
  const claim = readCustom(value);
  if (claim === undefined) onInvalid?.(name, 'expected JSON data, not a promise or a Map');
  return claim;
};

/** The standard claims (Core 5.1), each with the reader of its type. */
export const STANDARD_CLAIMS: ReadonlyMap<string, Reader> = new Map(
  Object.entries<Reader>({
    name: text,
    given_name: text,
    middle_name: text,
    family_name: text,
    nickname: text,
    preferred_username: text,
    profile: link,
    picture: link,
    profile_picture: link,
    website: link,
    gender: text,
    birthdate,
    zoneinfo: text,
    locale,
    updated_at: timestamp,
    email: text,
    email_verified: flag,
    phone_number: text,
    phone_number_verified: flag,
    address,
  } satisfies Record<Exclude<keyof UserRecord, 'sub'>, Reader>),
);

/** The rule for a claim. A standard claim is converted to its standard type, and a custom claim is sent whole. */
export function ruleFor(name: string, fields: FieldTable): ClaimRule {
  const standard = STANDARD_CLAIMS.get(name);
  const read = standard ?? custom;
  const pick = pickerFor(name, fields, standard ? isEmptyAsScalar : isEmptyOrMethod);
  return {
    name,
    isCustom: !standard,
    read: (record, observer) => read(name, pick(record), observer),
    verifiedClaim: standard === flag ? ruleFor(name.replace('_verified', ''), fields) : undefined,
  };
}
