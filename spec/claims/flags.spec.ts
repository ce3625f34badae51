import { describe, expect, it, vi } from 'vitest';
import { COMMON_FIELDS, mapScopesToClaims } from '../../lib';
import { key, mount } from '../helpers/endpoint';

describe.each([
  ['email', 'email', 'email_verified', 'emailVerified', 'email_confirmed_at'],
  ['phone', 'phone_number', 'phone_number_verified', 'phoneVerified', 'phone_confirmed_at'],
])('the flag of the %s scope', (scope, claim, flag, commonName, lastName) => {
  function flagOf(members, fields) {
    const onInvalidClaim = vi.fn();
    const claims = mapScopesToClaims({ sub: 'u1', [claim]: 'x', ...members }, scope, {
      fields,
      onInvalidClaim,
    });
    expect(onInvalidClaim).not.toHaveBeenCalled();
    return claims[flag];
  }

  it.each([[null], [[null]], ['0000-00-00 00:00:00'], ['0001-01-01T00:00:00Z'], [new Date(0)]])(
    'is false for %o',
    (value) => {
      expect(flagOf({ [flag]: value })).toBe(false);
      expect(flagOf({ [commonName]: value }, COMMON_FIELDS)).toBe(false);
      expect(flagOf({}, { [flag]: () => value })).toBe(false);
    },
  );

  it.each([[undefined], [''], [[]]])('is left out for %o', (value) => {
    expect(flagOf({ [flag]: value })).toBeUndefined();
    expect(flagOf({ [commonName]: value }, COMMON_FIELDS)).toBeUndefined();
  });

  it('is left out without the value that it is about', () => {
    expect(flagOf({ [claim]: null, [flag]: null })).toBeUndefined();
  });

  it('comes from a later field that has a value, when an earlier one is null', () => {
    expect(flagOf({ [commonName]: null, [lastName]: new Date() }, COMMON_FIELDS)).toBe(true);
  });
});

it('reaches the client as false', async () => {
  const findUser = () => ({ email: 'jane@example.com', emailVerified: null });
  const { call } = await mount({ findUser, fields: COMMON_FIELDS });
  expect((await call({ token: await key.sign() })).json.email_verified).toBe(false);
});
