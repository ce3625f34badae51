import type { ClaimRule, OnInvalidClaim } from './rules';
import {
  compileScopes,
  DEFAULT_SCOPES,
  isTextList,
  type ScopeTable,
  selectRules,
  splitScopes,
} from './scopes';
import { type Fields, readText } from './values';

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

/** Options of {@link mapScopesToClaims}. */
export interface MapperOptions {
  /** Replaces the scope table. Default: `DEFAULT_SCOPES`. */
  scopes?: ScopeTable | undefined;
  /** Single claims to release as well (Core 5.5), limited to those that the table lists. */
  claims?: readonly string[] | undefined;
  /** Told the name of each standard claim that was left out because it could not be read. */
  onInvalidClaim?: OnInvalidClaim | undefined;
}

/**
 * Picks from a user's record the claims that the granted scopes release, in their standard types.
 * It is pure, and throws a `TypeError` only for a programming error, such as a user without `sub`.
 *
 * @example
 * mapScopesToClaims({ sub: 'u1', email: 'a@example.com', email_verified: 1, password_hash: 'x' }, 'openid email');
 * // { sub: 'u1', email: 'a@example.com', email_verified: true }
 */
export function mapScopesToClaims(
  user: object,
  granted: string | readonly string[],
  options?: MapperOptions,
): Claims {
  const sub = readText((user as Fields | null | undefined)?.sub);
  if (sub === undefined) throw misuse('"user" takes a record whose "sub" is text, a safe integer or an id');
  if (typeof granted !== 'string' && !isTextList(granted))
    throw misuse('"granted" takes a string or a list of them');
  if (options !== undefined) checkOptions(options);

  const table = compileScopes(options?.scopes ?? DEFAULT_SCOPES, 'mapScopesToClaims');
  const rules = selectRules(
    table,
    typeof granted === 'string' ? splitScopes(granted) : granted,
    options?.claims,
  );
  return releaseClaims(sub, user, rules, options?.onInvalidClaim);
}

/** Applies rules to a record. Nothing else in the record is released. */
export function releaseClaims(
  sub: string,
  user: object,
  rules: readonly ClaimRule[],
  onInvalid: OnInvalidClaim | undefined,
): Claims {
  const claims: Claims = { sub };
  for (const rule of rules) {
    const value = rule.read(user as Fields, onInvalid);
    if (value !== undefined) claims[rule.name] = value;
  }
  return claims;
}

/** Writes claims as JSON, which has no big integers: one in a custom claim becomes its decimal text. */
export function claimsToJson(claims: object): string {
  try {
    return JSON.stringify(claims);
  } catch {
    // A replacer slows every value down, so it is the second try.
    return JSON.stringify(claims, (_name, value: unknown) =>
      typeof value === 'bigint' ? String(value) : value,
    );
  }
}

function checkOptions(options: unknown): void {
  if (typeof options !== 'object' || options === null) throw misuse('"options" takes an object');
  for (const name in options) {
    if (name !== 'scopes' && name !== 'claims' && name !== 'onInvalidClaim') {
      throw misuse(`unknown option "${name}". The options are scopes, claims and onInvalidClaim`);
    }
  }
  const { claims, onInvalidClaim } = options as Fields;
  if (claims !== undefined && !isTextList(claims))
    throw misuse('option "claims" takes a list of claim names');
  if (onInvalidClaim !== undefined && typeof onInvalidClaim !== 'function') {
    throw misuse('option "onInvalidClaim" takes a function');
  }
}

function misuse(problem: string): TypeError {
  return new TypeError(`mapScopesToClaims: ${problem}`);
}
