/** The `address` claim (OpenID Connect Core 5.1.1). */
export interface AddressClaim {
  /** The whole address, as written on a label. */
  formatted?: string;
  /** The street and house number. */
  street_address?: string;
  /** The city or town. */
  locality?: string;
  /** The state, province or region. */
  region?: string;
  /** The ZIP or postal code. */
  postal_code?: string;
  /** The country's name. */
  country?: string;
}

/** Released claims: the standard ones in their standard types (Core 5.1), and any custom ones. */
export interface Claims {
  /** The user's id. */
  sub: string;
  /** The full name. */
  name?: string;
  /** The first name. */
  given_name?: string;
  /** The middle name. */
  middle_name?: string;
  /** The last name. */
  family_name?: string;
  /** A casual name. */
  nickname?: string;
  /** The name that the user goes by, which need not be unique. */
  preferred_username?: string;
  /** The URL of the user's profile page. */
  profile?: string;
  /** The URL of the user's picture. */
  picture?: string;
  /** The URL of the user's website. */
  website?: string;
  /** The gender, as free text. */
  gender?: string;
  /** `YYYY-MM-DD`, `YYYY` or `0000-MM-DD`. */
  birthdate?: string;
  /** The time zone, such as `Europe/Paris`. */
  zoneinfo?: string;
  /** A language tag, such as `en-GB`. */
  locale?: string;
  /** When the record last changed, in seconds since 1970. */
  updated_at?: number;
  /** The email address. */
  email?: string;
  /** Whether the email address is verified. */
  email_verified?: boolean;
  /** The phone number. */
  phone_number?: string;
  /** Whether the phone number is verified. */
  phone_number_verified?: boolean;
  /** The postal address. */
  address?: AddressClaim;
  /** Custom claims. */
  [claim: string]: unknown;
}

/** A column that may have no value. */
type Stored<T> = T | null | undefined;
/** A column that can be read as text. A list must have only one item. */
type StoredText = Stored<string | number | bigint | readonly string[]>;
/** A column that holds a link, as text or a `URL`. */
type StoredLink = Stored<string | { readonly href: string } | readonly string[]>;
/** A column that holds a time. `object` is a `Date`, or a date library's object. */
type StoredTime = Stored<string | number | bigint | object>;

/**
 * A record under the claims' own names. It has no index signature, so `satisfies` catches a misspelt claim.
 *
 * @example
 * ```ts
 * const user = { given_name: row.firstName, family_name: row.lastName } satisfies UserRecord;
 * ```
 */
export interface UserRecord {
  /** The user's id. `object` is an id such as an ObjectId. */
  sub?: StoredText | object;
  /** The full name. */
  name?: StoredText;
  /** The first name. */
  given_name?: StoredText;
  /** The middle name. */
  middle_name?: StoredText;
  /** The last name. */
  family_name?: StoredText;
  /** A casual name. */
  nickname?: StoredText;
  /** The name that the user goes by, which need not be unique. */
  preferred_username?: StoredText;
  /** The URL of the user's profile page. */
  profile?: StoredLink;
  /** The URL of the user's picture. */
  picture?: StoredLink;
  /** Another name for `picture`. */
  profile_picture?: StoredLink;
  /** The URL of the user's website. */
  website?: StoredLink;
  /** The gender, as free text. */
  gender?: StoredText;
  /** Date text, a year, or a date object at midnight. */
  birthdate?: StoredTime;
  /** The time zone, such as `Europe/Paris`. */
  zoneinfo?: StoredText;
  /** A language tag or a POSIX locale. */
  locale?: StoredText;
  /** A date object, date text, seconds or milliseconds. */
  updated_at?: StoredTime;
  /** The email address. */
  email?: StoredText;
  /** A flag, or the verification's date as a date object or date text. A number must be 0 or 1. `null` means `false`. */
  email_verified?: boolean | StoredTime;
  /** The phone number. */
  phone_number?: StoredText;
  /** A flag, or the verification's date as a date object or date text. A number must be 0 or 1. `null` means `false`. */
  phone_number_verified?: boolean | StoredTime;
  /** An object, its JSON text, or the address written out. */
  address?: Stored<string | { [Member in keyof AddressClaim]?: StoredText }>;
}
