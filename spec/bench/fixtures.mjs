import { setImmediate } from 'node:timers/promises';

export const ISSUER = 'https://login.example.com';
export const AUDIENCE = 'my-api';
export const SCOPE = 'openid profile email';
export const PATH = '/oauth2/userinfo';
export const USER_COUNT = 1000;

export const subOf = (index) =>
  `user-32fc5024-9c09-4da3-bd2e-${String(index % USER_COUNT).padStart(12, '0')}`;

export const users = new Map(
  Array.from({ length: USER_COUNT }, (_, index) => [
    subOf(index),
    {
      name: 'Jane Doe',
      given_name: 'Jane',
      family_name: 'Doe',
      email: `jane${index}@example.com`,
      email_verified: true,
      password_hash: 'x',
    },
  ]),
);

/** The claims that every contestant answers with. The peers get this hand-written pick in place of a mapper. */
export const claimsOf = (sub, { name, given_name, family_name, email, email_verified }) => ({
  sub,
  name,
  given_name,
  family_name,
  email,
  email_verified,
});

/** A lookup that answers in a later turn of the event loop, as every real store does. */
export const lookupIn = (table) => (sub) => setImmediate(table.get(sub));

/** The same users, under an ordinary table's column names. */
export const rows = new Map(
  [...users].map(([id, { name, given_name, family_name, email, email_verified, password_hash }]) => [
    id,
    {
      id,
      displayName: name,
      firstName: given_name,
      lastName: family_name,
      email,
      emailVerified: email_verified,
      password_hash,
    },
  ]),
);

const WORDS = ['created', 'plan', 'last_login', 'isAdmin', 'marketingOptIn', 'theme', 'password', 'team_id'];

/** A user with `width` fields in all. No claim is read from those that are added. */
export function wideRecord(width, suffix = '') {
  const user = Object.entries(users.get(subOf(0)));
  const added = times(width - user.length, (index) => [
    `${WORDS[index % WORDS.length]}_${index}${suffix}`,
    'text',
  ]);
  return Object.fromEntries([...user, ...added]);
}

export const HOST = 'api.example';

export const projectIdOf = (index) => `project-live-${String(index).padStart(5, '0')}`;

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
