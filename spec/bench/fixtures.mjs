import { setImmediate } from 'node:timers/promises';

export const ISSUER = 'https://login.example.com';
export const AUDIENCE = 'my-api';
export const SCOPE = 'openid profile email';
export const PATH = '/oauth2/userinfo';
export const USER_COUNT = 1000;

export const subOf = (index) =>
  `user-32fc5024-9c09-4da3-bd2e-${String(index % USER_COUNT).padStart(12, '0')}`;

/** The rows of an ordinary table of users, with 15 columns. */
export const users = new Map(
  Array.from({ length: USER_COUNT }, (_, index) => [
    subOf(index),
    {
      id: subOf(index),
      email: `jane${index}@example.com`,
      email_verified: true,
      display_name: 'Jane Doe',
      first_name: 'Jane',
      last_name: 'Doe',
      avatar_url: `https://cdn.example.com/avatars/${index}.png`,
      locale: 'en-US',
      phone: '+15555550100',
      password_hash: 'x'.repeat(60),
      role: 'member',
      disabled: false,
      last_login_at: new Date('2025-06-01T08:30:00Z'),
      created_at: new Date('2024-01-15T12:00:00Z'),
      updated_at: new Date('2025-03-10T09:45:00Z'),
    },
  ]),
);

/** The claims that every contestant answers with. The peers get this hand-written pick in place of `COMMON_FIELDS`. */
export const claimsOf = (sub, row) => ({
  sub,
  name: row.display_name,
  given_name: row.first_name,
  family_name: row.last_name,
  picture: row.avatar_url,
  locale: row.locale,
  email: row.email,
  email_verified: row.email_verified,
});

/** A lookup that answers in a later turn of the event loop, as every real store does. */
export const lookupIn = (table) => (sub) => setImmediate(table.get(sub));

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
