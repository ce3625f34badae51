import { expect, it } from 'vitest';
import { DEFAULT_SCOPES } from '../../lib';
import { JANE } from '../helpers/endpoint';
import { warning, warningsFor } from '../helpers/warnings';

const verifyToken = (sub) => ({ sub, scope: 'openid profile email' });
const withJane = (members, options) => ({
  verifyToken,
  findUser: () => ({ ...JANE, ...members }),
  ...options,
});
const withClaim = (name) => ({ ...DEFAULT_SCOPES, profile: ['name', name] });

it.each([
  [{ blocked: [1] }, {}],
  [{ deleted: [new Date()], active: [0] }, {}],
  [{ active: false }, { fields: { email_verified: 'active' } }],
  [{ active: false }, { fields: { phone_number_verified: ['confirmed', 'active'] } }],
  [{ active: false }, { fields: { email_verified: (user) => user.active } }],
  [{ banned: true }, { scopes: withClaim('banned') }],
])('does not take %o for an inactive user, given %o', async (members, options) => {
  expect(await warningsFor(withJane(members, options))).toEqual([]);
});

it.each([
  [{ active: false, disabled: true }, { fields: { email_verified: 'active' } }, 'disabled'],
  [{ active: false, email_active: true }, { fields: { email_verified: 'email_active' } }, 'active'],
  [{ banned: true }, { scopes: withClaim('banned'), fields: { banned: 'muted' } }, 'banned'],
])('takes %o for an inactive user, given %o', async (members, options, field) => {
  expect(await warningsFor(withJane(members, options))).toEqual([
    { code: 'USERINFO_INACTIVE_USER', message: expect.stringContaining(`"${field}"`) },
  ]);
});

it.each([
  [Buffer.from([0])],
  [new Uint8Array(2)],
  [new ArrayBuffer(1)],
  [{ roles: [{ admin: Buffer.from([0]) }] }],
])('warns about the raw bytes in a custom claim of %o', async (admin) => {
  expect(await warningsFor(withJane({ admin }, { scopes: withClaim('admin') }))).toEqual([
    { code: 'USERINFO_MODEL_IN_CLAIM', message: expect.stringMatching(/"admin" holds raw bytes/) },
  ]);
});

it('does not warn about bytes that an object hides behind its toJSON', async () => {
  const admin = { buffer: Buffer.from([0]), toJSON: () => '00' };
  expect(await warningsFor(withJane({ admin }, { scopes: withClaim('admin') }))).toEqual([]);
});

it('warns when a null flag is sent as false while a field that is not read has a value', async () => {
  expect(await warningsFor(withJane({ email_verified: null, emailVerified: true }))).toEqual([
    { code: 'USERINFO_UNMAPPED_FIELD', message: expect.stringContaining('"emailVerified"') },
  ]);
});

it.each([
  [{ _doc: JANE, $__: {}, name: 'Jane' }, [warning('EMPTY_RECORD', 'spread')]],
  [
    { dataValues: JANE, name: 'Jane', email: 'j@example.com', email_verified: true },
    [warning('EMPTY_RECORD', 'spread')],
  ],
  [{ ...JANE, _doc: 'passport' }, []],
])('warns about a spread model, even with claims added (%#)', async (record, expected) => {
  expect(await warningsFor({ verifyToken, findUser: () => record })).toEqual(expected);
});
