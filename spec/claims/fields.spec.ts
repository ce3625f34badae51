import { describe, expect, it, vi } from 'vitest';
import { COMMON_FIELDS, DEFAULT_SCOPES, mapScopesToClaims, OIDC_SCOPES } from '../../lib/mapper';

const ALL = 'openid profile email phone address';
const map = (user, fields, granted = ALL) =>
  mapScopesToClaims(user, granted, { scopes: OIDC_SCOPES, fields });

it('reads a field, the first of a list that has a value, and a function', () => {
  const user = {
    key: 7,
    shown: ' ',
    login: 'jane',
    teams: [{ id: 'a' }],
    ok: false,
    okAt: new Date(),
    email: 'j@example.com',
  };
  const fields = {
    sub: 'key',
    name: ['missing', 'shown', 'login'],
    email_verified: ['ok', 'okAt'],
    groups: ({ teams }) => teams.map(({ id }) => id),
  };
  const scopes = { ...DEFAULT_SCOPES, groups: ['groups'] };
  expect(mapScopesToClaims(user, 'profile email groups', { scopes, fields })).toEqual({
    ...{ sub: '7', name: 'jane', email: 'j@example.com', email_verified: false, groups: ['a'] },
  });
});

it('calls a function only when its claim is granted', () => {
  const name = vi.fn(() => 'Jane');
  expect(map({ sub: 'u1' }, { name }, 'openid email')).toEqual({ sub: 'u1' });
  expect(name).not.toHaveBeenCalled();
});

it("does not fall back on a claim's own name once another field is named", () => {
  expect(map({ sub: 'u1', email: 'private@example.com' }, { email: 'publicEmail' })).toEqual({ sub: 'u1' });
});

it('sees a later change to a table that is not frozen', () => {
  const [user, fields] = [{ sub: 'u1', a: 'A', b: 'B' }, { name: 'a' }];
  expect(map(user, fields).name).toBe('A');
  fields.name = 'b';
  expect(map(user, fields).name).toBe('B');
});

it.each([
  [{ emial: 'mail' }],
  [{ firstName: 'given_name' }],
  [{ groups: 'teams' }],
  [{ name: 1 }],
  [{ name: [] }],
  [{ name: '' }],
  [['name']],
  [null],
])('refuses the table %j', (fields) =>
  expect(() => map({ sub: 'u1' }, fields)).toThrow(
    expect.objectContaining({ name: 'TypeError', message: expect.stringContaining('"fields"') }),
  ),
);

describe('COMMON_FIELDS', () => {
  const VALUES = {
    sub: 'u2',
    picture: '/p',
    birthdate: '1990',
    updated_at: 1704164645,
    email_verified: true,
    phone_number_verified: true,
  };
  const pairs = Object.entries(COMMON_FIELDS).flatMap(([claim, names]) => names.map((name) => [claim, name]));

  it("is frozen, and starts each list with the claim's own name", () => {
    expect([COMMON_FIELDS, ...Object.values(COMMON_FIELDS)].every(Object.isFrozen)).toBe(true);
    expect(Object.values(COMMON_FIELDS).map(([first]) => first)).toEqual(Object.keys(COMMON_FIELDS));
  });

  it.each(pairs)('reads %s from %s, which is not read without it', (claim, name) => {
    const value = VALUES[claim] ?? 'text';
    const user = { sub: 'u1', email: 'e', phone_number: 'p', [claim]: undefined, [name]: value };
    expect(map(user, COMMON_FIELDS)[claim]).toBe(value);
    if (name === claim || name === 'profile_picture') return;
    if (claim === 'sub') expect(() => map(user)).toThrow(/"fields"/);
    else expect(map(user)).not.toHaveProperty(claim);
  });

  it('takes no flag from a bare confirmed_at or verified', () => {
    expect(map({ id: 1, email: 'e', confirmed_at: new Date(), verified: true }, COMMON_FIELDS)).toEqual({
      sub: '1',
      email: 'e',
    });
  });
});
