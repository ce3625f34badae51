/** The `address` claim (OpenID Connect Core 5.1.1). */
export interface AddressClaim {
  formatted?: string;
  street_address?: string;
  locality?: string;
  region?: string;
  postal_code?: string;
  country?: string;
}

/** Released claims: the standard ones in their standard types (Core 5.1), and any custom ones. */
export interface Claims {
  sub: string;
  name?: string;
  given_name?: string;
  middle_name?: string;
  family_name?: string;
  nickname?: string;
  preferred_username?: string;
  profile?: string;
  picture?: string;
  website?: string;
  gender?: string;
  birthdate?: string;
  zoneinfo?: string;
  locale?: string;
  updated_at?: number;
  email?: string;
  email_verified?: boolean;
  phone_number?: string;
  phone_number_verified?: boolean;
  address?: AddressClaim;
  [claim: string]: unknown;
}

type Stored<T> = T | null | undefined;
type StoredText = Stored<string | number | bigint | readonly string[]>;
type StoredLink = Stored<string | { readonly href: string } | readonly string[]>;
/** `object` is a `Date`, or a date library's object. */
type StoredTime = Stored<string | number | bigint | object>;

/**
 * A record under the claims' own names. It has no index signature, so `satisfies` catches a misspelt claim.
 *
 * @example
 * const user = { given_name: row.firstName, email: row.email } satisfies UserRecord;
 */
export interface UserRecord {
  /** `object` is an id such as an ObjectId. */
  sub?: StoredText | object;
  name?: StoredText;
  given_name?: StoredText;
  middle_name?: StoredText;
  family_name?: StoredText;
  nickname?: StoredText;
  preferred_username?: StoredText;
  profile?: StoredLink;
  picture?: StoredLink;
  profile_picture?: StoredLink;
  website?: StoredLink;
  gender?: StoredText;
  birthdate?: StoredTime;
  zoneinfo?: StoredText;
  locale?: StoredText;
  updated_at?: StoredTime;
  email?: StoredText;
  email_verified?: boolean | StoredTime;
  phone_number?: StoredText;
  phone_number_verified?: boolean | StoredTime;
  address?: Stored<string | { [Member in keyof AddressClaim]?: StoredText }>;
}
