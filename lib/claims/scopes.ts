import { type ClaimRule, ruleFor } from './rules';
import { isRecord } from './values';

/** Which claims each scope releases. */
export type ScopeTable = Readonly<Record<string, readonly string[]>>;

/** A checked scope table, with each claim's rule in place of its name. */
export type RuleTable = ReadonlyMap<string, readonly ClaimRule[]>;

/**
 * The default scope table: the claims of Stytch's "Get UserInfo".
 *
 * @example
 * const scopes = { ...DEFAULT_SCOPES, groups: ['groups'] };
 */
export const DEFAULT_SCOPES = freezeTable({
  profile: ['name', 'given_name', 'middle_name', 'family_name', 'picture', 'locale'],
  email: ['email', 'email_verified'],
  phone: ['phone_number', 'phone_number_verified'],
});

/**
 * The scope table of OpenID Connect Core 5.4.
 *
 * @example
 * mapScopesToClaims(user, 'openid address', { scopes: OIDC_SCOPES });
 */
export const OIDC_SCOPES = freezeTable({
  ...DEFAULT_SCOPES,
  profile: [
    ...DEFAULT_SCOPES.profile,
    ...[
      'nickname',
      'preferred_username',
      'profile',
      'website',
      'gender',
      'birthdate',
      'zoneinfo',
      'updated_at',
    ],
  ],
  address: ['address'],
});

/** As claims, these could pass a response off as a token or an error, or replace the response's prototype. */
const RESERVED_NAMES: ReadonlySet<string> = new Set([
  ...['iss', 'aud', 'exp', 'nbf', 'iat', 'nonce', 'scope', 'scp', 'cnf'],
  ...['request_id', 'status_code', 'error', '__proto__'],
]);

const frozenTables = new WeakMap<ScopeTable, RuleTable>();

function freezeTable<Scope extends string>(
  table: Record<Scope, readonly string[]>,
): Readonly<Record<Scope, readonly string[]>> {
  for (const names of Object.values(table)) Object.freeze(names);
  return Object.freeze(table);
}

/** Whether a value is an array of strings. */
export function isTextList(value: unknown): value is readonly string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

/** Checks a scope table and finds its rules. Only a frozen table is remembered, since any other may change. */
export function compileScopes(scopes: ScopeTable, caller: string): RuleTable {
  const known = frozenTables.get(scopes);
  if (known) return known;

  const refuse = (problem: string): TypeError => new TypeError(`${caller}: option "scopes" ${problem}`);
  if (!isRecord(scopes)) throw refuse("takes an object such as { email: ['email'] }");
  const rules = new Map<string, ClaimRule>();
  const sharedRule = (name: string): ClaimRule => {
    if (RESERVED_NAMES.has(name))
      throw refuse(`cannot list "${name}", which is a reserved member and not a claim`);
    const rule = rules.get(name) ?? ruleFor(name);
    rules.set(name, rule);
    return rule;
  };

  const table = new Map<string, readonly ClaimRule[]>();
  for (const [scope, names] of Object.entries(scopes)) {
    if (!/^\S+$/.test(scope)) throw refuse(`takes scope names without spaces, which "${scope}" is not`);
    if (!isTextList(names) || names.includes('')) throw refuse(`takes a list of claim names for "${scope}"`);
    // `sub` is always sent, and the router must never take it from the record.
    table.set(scope, names.filter((name) => name !== 'sub').map(sharedRule));
  }
  if (Object.isFrozen(scopes) && Object.values(scopes).every(Object.isFrozen))
    frozenTables.set(scopes, table);
  return table;
}

/** Splits a `scope` value into its names (RFC 6749 3.3). */
export function splitScopes(scope: string): string[] {
  const names = scope.split(' ');
  return names.includes('') ? names.filter(Boolean) : names;
}

/** The rules of the granted scopes and of the single claims that the table lists, each once. */
export function selectRules(
  table: RuleTable,
  granted: readonly string[],
  singles?: readonly string[],
): ClaimRule[] {
  const selected: ClaimRule[] = [];
  for (const [scope, rules] of table) {
    const isGranted = granted.includes(scope);
    if (!isGranted && !singles) continue;
    for (const rule of rules) {
      if ((isGranted || singles?.includes(rule.name)) && !selected.includes(rule)) selected.push(rule);
    }
  }
  return selected;
}
