/** Which claims each scope releases. */
export type ScopeTable = Readonly<Record<string, readonly string[]>>;

/**
 * The default scope table: the claims of Stytch's "Get UserInfo".
 * A custom claim that you add is sent whole, so if it is a relation, pick what may be sent with a function in `fields`.
 *
 * @example
 * ```ts
 * const scopes = { ...DEFAULT_SCOPES, groups: ['groups'] };
 * const fields: FieldTable<User> = { groups: (user) => user.teams.map((team) => team.name) };
 * ```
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
 * ```ts
 * mapScopesToClaims(user, 'openid address', { scopes: OIDC_SCOPES });
 * ```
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

/** Freezes a table of lists, and its lists. */
export function freezeTable<Key extends string>(
  table: Record<Key, readonly string[]>,
): Readonly<Record<Key, readonly string[]>> {
  for (const names of Object.values(table)) Object.freeze(names);
  return Object.freeze(table);
}

/** Splits a `scope` value into its names (RFC 6749 3.3). */
export function splitScopes(scope: string): string[] {
  const names = scope.split(' ');
  return names.includes('') ? names.filter(Boolean) : names;
}
