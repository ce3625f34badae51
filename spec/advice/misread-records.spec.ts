// Records as real apps have them. None may be misread in silence, and a correct set-up gets no warning.
import { EventEmitter } from 'node:events';
import { describe, expect, it, vi } from 'vitest';
import { COMMON_FIELDS, DEFAULT_SCOPES, OIDC_SCOPES } from '../../lib';
import { mount, project } from '../helpers/endpoint';
import { watchWarnings } from '../helpers/warnings';

const PRIVATE = 'private-value';
const email = `${PRIVATE}@example.com`;
const scopes = { ...DEFAULT_SCOPES, groups: ['groups'] };
const withFields = (fields) => ({ fields: { ...COMMON_FIELDS, ...fields } });

/** Serves each record twice, and returns the warnings, which must hold no value. */
async function warningsFor(records, { scope = 'openid profile email phone groups', ...options } = {}) {
  const warnings = watchWarnings();
  const list = [records].flat();
  const verifyToken = (sub) => ({ sub, scope });
  const { call } = await mount({
    verifyToken,
    findUser: (sub) => list[sub],
    scopes,
    fields: COMMON_FIELDS,
    ...options,
  });
  for (const index of [...list.keys(), ...list.keys()])
    expect((await call({ token: index })).status).toBe(200);
  expect(JSON.stringify(warnings)).not.toContain(PRIVATE);
  return warnings;
}
const warning = (code, pattern) => ({ code: `USERINFO_${code}`, message: expect.stringMatching(pattern) });

describe('an address that is sent without its flag', () => {
  const aboutFlag = (field) => [
    warning('UNMAPPED_FIELD', `"${field}".*may take the address for verified.*: '${field}'`),
  ];

  it.each([
    ...[
      'isEmailVerified',
      'is_email_verified',
      'verified_email',
      'emailConfirmed',
      'emailverified',
      'EMAIL_VERIFIED',
    ].flatMap((field) => [false, true, null].map((value) => [field, value])),
    ['hasVerifiedEmail', 0],
    ['mail_validated_on', null],
    ['emailVerificationStatus', 'pending'],
    ['isVerified', false],
    ['confirmed_at', null],
  ])('warns of %s: %o', async (field, value) => {
    expect(await warningsFor({ id: 1, email, [field]: value })).toEqual(aboutFlag(field));
  });

  it.each(['isPhoneVerified', 'mobile_confirmed'])('warns of %s for a phone number', async (field) => {
    expect(await warningsFor({ id: 1, email, phone: '+15555550100', [field]: false })).toEqual(
      aboutFlag(field),
    );
  });

  it('warns without fields too, and names COMMON_FIELDS where that would read it', async () => {
    const warnings = await warningsFor({ id: 1, email, emailVerified: false }, { fields: undefined });
    expect(warnings).toEqual(aboutFlag('emailVerified'));
    expect(warnings[0].message).toContain('COMMON_FIELDS');
  });

  it('warns of an unset flag under its own name, when fields reads another that is missing', async () => {
    const options = { fields: { email_verified: 'confirmedAt' } };
    expect(await warningsFor({ id: 1, email, email_verified: false }, options)).toEqual(
      aboutFlag('email_verified'),
    );
  });

  it("reads a model's columns", async () => {
    const model = Object.assign(Object.create({ email }), {
      _doc: { _id: 1, email, isEmailVerified: false },
    });
    expect(await warningsFor(model)).toEqual(aboutFlag('isEmailVerified'));
  });

  it('warns for a later user, whose record is the first to have the field', async () => {
    expect(
      await warningsFor([
        { id: 1, email },
        { id: 2, email, isEmailVerified: false },
      ]),
    ).toEqual(aboutFlag('isEmailVerified'));
  });
});

it.each([
  [{ ID: 1, EMAIL: email, FIRST_NAME: PRIVATE }, {}, ['EMAIL', 'FIRST_NAME']],
  [{ id: 1, firstname: PRIVATE }, {}, ['firstname']],
  [{ id: 1, 'last-name': PRIVATE, DisplayName: PRIVATE }, {}, ['last-name', 'DisplayName']],
  [{ id: 1, frist_name: PRIVATE, emial: email }, {}, ['frist_name', 'emial']],
  [{ id: 1, email: null, Email: email }, {}, ['Email']],
  [{ id: 1, mailAddress: email }, { fields: { email: 'mailAdress' } }, ['mailAddress']],
  [{ id: 1, surname: PRIVATE }, withFields({ family_name: ['sirname', 'sn'] }), ['surname']],
  [{ id: 1, teams: ['a', 'b'] }, withFields({ groups: 'teamss' }), ['teams']],
  [{ id: 1, name: PRIVATE, Locale: 'en' }, { fields: undefined }, ['Locale']],
])('warns of a field that is nearly one that is read, in %o with %o', async (record, options, fields) => {
  expect(await warningsFor(record, options)).toEqual(
    fields.map((field) => warning('UNMAPPED_FIELD', `the record has "${field}"`)),
  );
});

class Database extends EventEmitter {
  get() {}
  map() {}
}

it.each([
  [new Database(), {}, /neither an id nor/],
  [new Database(), withFields({ groups: (user) => user.teams?.map(String) }), /neither an id nor/],
  [{ count: '0' }, {}, /neither an id nor/],
  [{ id: null, email: null, first_name: null, logins: 0 }, {}, /are null/],
  [{ id: null, email: null }, { fields: undefined }, /are null/],
  [{ pk: null, mail: null }, { fields: { sub: 'pk', email: 'mail' } }, /are null/],
  [{ user_id: null, a: null }, withFields({ name: (user) => `${user.a}` }), /are null/],
])('warns of a record that is no user (%#)', async (record, options, problem) => {
  expect(await warningsFor(record, options)).toEqual([warning('EMPTY_RECORD', problem)]);
});

it.each([
  ...['{admin,staff}', '{}', '{"night shift",a}', '{{a,b},{c,d}}', '["admin"]', '[]', ' { "a": 1 } '].map(
    (groups) => [groups, /"groups" is the text of/],
  ),
  ...[[null], ['admin', undefined]].map((groups) => [groups, /"groups" is a list that holds a null/]),
])('warns of the custom claim %j', async (groups, problem) => {
  expect(await warningsFor({ id: 1, groups })).toEqual([warning('MODEL_IN_CLAIM', problem)]);
});

it.each([
  [{ id: 1 }, {}],
  [{ userId: 1 }, {}],
  [{ id: 1, email: null, first_name: null }, {}],
  [{ id: null, username: 'jane' }, {}],
  [{ mail: null }, { fields: { email: 'mail' } }],
  [{ attributes: {} }, { fields: { name: (user) => user.attributes.name } }],
  [{ id: 1, email, isEmailVerified: false }, withFields({ email_verified: 'isEmailVerified' })],
  [
    { id: 1, email, isEmailVerified: null },
    withFields({ email_verified: (user) => user.isEmailVerified ?? undefined }),
  ],
  [{ id: 1, email, emailVerified: true, isEmailVerified: true, verified: false, phone: '+1' }, {}],
  [{ id: 1, email, isEmailVerified: false, FIRST_NAME: 'J' }, { scope: 'openid phone' }],
  [{ id: 1, email, verified: true, isPhoneVerified: false }, {}],
  [
    { id: 1, email, emailVerificationToken: 'x', unconfirmed_email: null, email_confirmation_sent_at: null },
    {},
  ],
  [{ id: 1, game: 'chess', local: { hash: 'x' }, images: ['a', 'b'], photo: 'x', names: null }, {}],
  [{ id: 1, email: null, email2: email }, {}],
  [{ id: 1, given_name: 'J', FirstName: 'J' }, {}],
  [{ id: 1, email, [`is email verified by ${email}`]: false }, {}],
  ...['admin', '[admin] of [x]', '{a} and {b}', '{', '7', ['a'], [], { a: null }].map((groups) => [
    { id: 1, groups },
    {},
  ]),
  ...[
    { email, isEmailVerified: false, FIRST_NAME: 'J', groups: '{a}' },
    { id: null, email: null },
    { count: 0 },
  ].map((record) => [record, { fields: {} }]),
])('stays silent for %o with %o', async (record, options) => {
  expect(await warningsFor(record, options)).toEqual([]);
});

it('still warns after more field names than it remembers', async () => {
  const wide = Object.fromEntries(Array.from({ length: 2500 }, (_, index) => [`column${index}`, 1]));
  expect(await warningsFor({ id: 1, ...wide, EMAIL: email })).toEqual([warning('UNMAPPED_FIELD', '"EMAIL"')]);
});

it.each([
  [{ fields: { preferred_username: 'login' } }, ['preferred_username']],
  [withFields({ birthdate: 'dob', nickname: (user) => user.nick }), ['birthdate', 'nickname']],
  [{ fields: { preferred_username: 'login' }, scopes: OIDC_SCOPES }, []],
  [{ fields: COMMON_FIELDS, scopes: { email: ['email'] } }, []],
  [{ fields: structuredClone(COMMON_FIELDS) }, []],
  [withFields({ sub: 'pk', profile_picture: 'avatar', gender: undefined }), []],
])('warns at start-up of a claim in fields that no scope releases (%#)', async (options, claims) => {
  // This warning comes once a process.
  vi.resetModules();
  const { createUserInfoRouter } = await import('../../lib');
  const warnings = watchWarnings();
  createUserInfoRouter(project(options));
  expect(warnings).toEqual(
    claims.map((claim) => warning('SUSPECT_OPTION', `"${claim}", which no scope releases`)),
  );
});
