import { expect, it } from 'vitest';
import { DEFAULT_SCOPES } from '../../lib';
import { JANE, key, mount } from '../helpers/endpoint';
import { watchWarnings } from '../helpers/warnings';

async function warningsFor(members, options) {
  const warnings = watchWarnings();
  const { call } = await mount({ findUser: () => ({ ...JANE, ...members }), ...options });
  for (let count = 0; count < 2; count++) expect((await call({ token: await key.sign() })).status).toBe(200);
  return warnings;
}

const withClaim = (name) => ({ ...DEFAULT_SCOPES, profile: ['name', name] });

it.each([
  [{ blocked: [1] }, {}],
  [{ deleted: [new Date()], active: [0] }, {}],
  [{ active: false }, { fields: { email_verified: 'active' } }],
  [{ active: false }, { fields: { phone_number_verified: ['confirmed', 'active'] } }],
  [{ active: false }, { fields: { email_verified: (user) => user.active } }],
  [{ banned: true }, { scopes: withClaim('banned') }],
])('does not take %o for an inactive user, given %o', async (members, options) => {
  expect(await warningsFor(members, options)).toEqual([]);
});

it.each([
  [{ active: false, disabled: true }, { fields: { email_verified: 'active' } }, 'disabled'],
  [{ active: false, email_active: true }, { fields: { email_verified: 'email_active' } }, 'active'],
  [{ banned: true }, { scopes: withClaim('banned'), fields: { banned: 'muted' } }, 'banned'],
])('takes %o for an inactive user, given %o', async (members, options, field) => {
  expect(await warningsFor(members, options)).toEqual([
    { code: 'USERINFO_INACTIVE_USER', message: expect.stringContaining(`"${field}"`) },
  ]);
});

it.each([
  [Buffer.from([0])],
  [new Uint8Array(2)],
  [new ArrayBuffer(1)],
  [{ roles: [{ admin: Buffer.from([0]) }] }],
])('warns about the raw bytes in a custom claim of %o', async (admin) => {
  expect(await warningsFor({ admin }, { scopes: withClaim('admin') })).toEqual([
    { code: 'USERINFO_MODEL_IN_CLAIM', message: expect.stringMatching(/"admin" holds raw bytes/) },
  ]);
});

it('does not warn about bytes that an object hides behind its toJSON', async () => {
  const admin = { buffer: Buffer.from([0]), toJSON: () => '00' };
  expect(await warningsFor({ admin }, { scopes: withClaim('admin') })).toEqual([]);
});

it('warns when a null flag is sent as false while a field that is not read has a value', async () => {
  expect(await warningsFor({ email_verified: null, emailVerified: true })).toEqual([
    { code: 'USERINFO_UNMAPPED_FIELD', message: expect.stringContaining('"emailVerified"') },
  ]);
});
