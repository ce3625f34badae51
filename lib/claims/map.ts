import type { FieldTable } from './fields';
import { withWellFormedJson } from './json';
import type { ClaimRule, Observer, OnInvalidClaim } from './rules';
import { type ScopeTable, splitScopes } from './scopes';
import { type ClaimTable, compileTable, selectRules } from './table';
import type { Claims } from './types';
import { type Fields, isTextList, readText, unwrapSingleItem } from './values';

/** Options of {@link mapScopesToClaims}. */
export interface MapperOptions {
  /** Replaces the scope table. Default: `DEFAULT_SCOPES`. */
  scopes?: ScopeTable | undefined;
  /** Where the record holds each claim. Default: under the claim's own name. */
  fields?: FieldTable | undefined;
  /** Individual claims to release as well (Core 5.5), limited to those that the table lists. */
  claims?: readonly string[] | undefined;
  /** Called with the name of each claim that was left out because it could not be read. */
  onInvalidClaim?: OnInvalidClaim | undefined;
}

const OPTIONS = ['scopes', 'fields', 'claims', 'onInvalidClaim'];

/**
 * Picks from a user's record the claims that the granted scopes release, in their standard types.
 * It is pure, and throws a `TypeError` only for a programming error, such as a user without `sub`.
 *
 * @example
 * ```ts
 * mapScopesToClaims({ sub: 'u1', email: 'a@example.com', email_verified: 1, password_hash: 'x' }, 'openid email');
 * // { sub: 'u1', email: 'a@example.com', email_verified: true }
 * ```
 */
export function mapScopesToClaims(
  user: object,
  granted: string | readonly string[],
  options?: MapperOptions,
): Claims {
  if (options !== undefined) checkOptions(options);
  const table = compileTable(options?.scopes, options?.fields, 'mapScopesToClaims');
  const record = user as Fields | null | undefined;
  const sub = record ? readText(unwrapSingleItem(table.pickSub(record))) : undefined;
  if (sub === undefined) {
    throw misuse(
      `"user" takes a record whose "sub" is text, a safe integer or an id. For another field, pass "fields", such as { sub: 'id' }`,
    );
  }
  if (typeof granted !== 'string' && !isTextList(granted))
    throw misuse('"granted" takes a string or a list of them');

  const rules = selectRules(
    table,
    typeof granted === 'string' ? splitScopes(granted) : granted,
    options?.claims,
  );
  return withWellFormedJson(releaseClaims(sub, user, rules, { onInvalid: options?.onInvalidClaim }));
}

/** One request's record, and what was sent from it. */
export interface ServedRecord {
  readonly table: ClaimTable;
  readonly user: Fields;
  /** The rules of the claims that the token's scopes release. */
  readonly rules: readonly ClaimRule[];
  readonly claims: Claims;
}

/** Applies rules to a record. Nothing else in the record is released. */
export function releaseClaims(
  sub: string,
  user: object,
  rules: readonly ClaimRule[],
  observer: Observer,
): Claims {
  const record = user as Fields;
  const claims: Claims = { sub };
  for (const { name, read, verifiedClaim } of rules) {
    // A verified flag says nothing without the value that it is about.
    if (verifiedClaim && (claims[verifiedClaim.name] ?? verifiedClaim.read(record, {})) === undefined)
      continue;
    const value = read(record, observer);
    if (value !== undefined) claims[name] = value;
  }
  return claims;
}

function checkOptions(options: unknown): void {
  if (typeof options !== 'object' || options === null) throw misuse('"options" takes an object');
  for (const name in options) {
    if (!OPTIONS.includes(name))
      throw misuse(`unknown option "${name}". The options are ${OPTIONS.join(', ')}`);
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
