// Records as real apps have them. None may be misread in silence, and a correct set-up gets no warning.
import { EventEmitter } from 'node:events';
import { describe, expect, it, vi } from 'vitest';
import { COMMON_FIELDS, OIDC_SCOPES } from '../../lib';
import { project, throwing } from '../helpers/endpoint';
import {
  email,
  PRIVATE,
  warning,
  warningsFor,
  watchWarnings,
  withFields,
  withRecords,
} from '../helpers/warnings';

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
  expect(await warningsFor(withRecords(record, options))).toEqual(
    fields.map((field) => warning('UNMAPPED_FIELD', `the record has "${field}"`)),
  );
});

it("warns of a common name that is a class's getter, without fields", async () => {
  const record = Object.create({
    name: PRIVATE,
    get firstName() {
      throw new Error('loads a relation');
    },
  });
  expect(await warningsFor(withRecords(record, { fields: undefined }))).toEqual([
    warning('UNMAPPED_FIELD', '"firstName".*COMMON_FIELDS'),
  ]);
});

describe('an email under a name that is not read', () => {
  it.each([
    [{ ID: 1, user_email: email }, {}, 'user_email'],
    [{ id: 1, mail: email }, {}, 'mail'],
    [{ id: 1, identifier: email }, {}, 'identifier'],
    [{ id: 1, username: email }, {}, 'username'],
    [{ id: 1, mail: [email] }, {}, 'mail'],
    [{ id: 1, login: `${PRIVATE}@пример.рф   ` }, {}, 'login'],
    [{ id: 1, name: PRIVATE, mail: email }, { fields: undefined }, 'mail'],
    [{ id: 1, email }, withFields({ email: 'contact' }), 'email'],
    [{ id: 1, mail: email }, withFields({ email: (user) => user.contact }), 'mail'],
  ])('gets a warning in %o with %o', async (record, options, field) => {
    expect(await warningsFor(withRecords(record, options))).toEqual([
      warning('UNMAPPED_FIELD', `email: '${field}'`),
    ]);
  });

  it.each(['invitedBy', 'parentEmail', 'previous_email', 'emails'])(
    "is advised from %s only if that is the user's own, current address",
    async (field) => {
      expect(await warningsFor(withRecords({ id: 1, [field]: email }))).toEqual([
        warning('UNMAPPED_FIELD', `Only if that is the user's own, current address, put email: '${field}'`),
      ]);
    },
  );

  it.each([
    [{ id: 1, name: PRIVATE }, {}],
    [{ id: 1, name: email }, {}],
    [{ id: 1, email: null, invitedBy: email }, {}],
    [{ id: 1, contact: null, invitedBy: email }, withFields({ email: (user) => user.contact?.email })],
    [{ id: 1, mail: email }, { scope: 'openid profile' }],
    [{ id: 1, mail: email }, { fields: {} }],
    [{ id: 1, [email]: email }, {}],
    [
      { id: 1, handle: '@jane@social.example', bio: `write to ${email}`, url: 'https://a.example/@j.doe' },
      {},
    ],
  ])('gets none in %o with %o', async (record, options) => {
    expect(await warningsFor(withRecords(record, options))).toEqual([]);
  });
});

describe.each([
  'Address',
  'Profile',
  'Picture',
  'mail',
  'status',
  'blocked',
  'bannedUntil',
  'isEmailVerified',
  'image',
])('an unread %s', (field) => {
  it.each([COMMON_FIELDS, undefined])('has no getter run and no trap sprung (%#)', async (fields) => {
    const touch = vi.fn(throwing(new Error('touched')));
    const spy = (target) => new Proxy(target, new Proxy({}, { get: () => touch }));
    const names = ['street_address', 'country', 'toString', 'toJSON', 'toDate', 'then', Symbol.toStringTag];
    const withGetters = Object.defineProperties(
      {},
      Object.fromEntries(names.map((name) => [name, { get: touch }])),
    );
    const records = [withGetters, spy({}), spy([]), [spy({})]].map((value) => ({
      id: 1,
      email,
      [field]: value,
    }));
    records.push(Object.defineProperty({ id: 1, email }, field, { get: touch, enumerable: true }));
    // `image` is one of the names that COMMON_FIELDS reads.
    const options = { fields: fields && { ...fields, picture: 'photo' }, scopes: OIDC_SCOPES };
    for (const record of records)
      await warningsFor(withRecords(record, { ...options, scope: 'openid profile email address' }));
    expect(touch).not.toHaveBeenCalled();
  });
});

it('warns of an unread Address, though it does not look into it', async () => {
  const options = { scopes: OIDC_SCOPES, scope: 'openid address' };
  expect(await warningsFor(withRecords({ id: 1, Address: { country: 'NO' } }, options))).toEqual([
    warning('UNMAPPED_FIELD', '"Address"'),
  ]);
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
  expect(await warningsFor(withRecords(record, options))).toEqual([warning('EMPTY_RECORD', problem)]);
});

it.each([
  ...['{admin,staff}', '{}', '{"night shift",a}', '{{a,b},{c,d}}', '["admin"]', '[]', ' { "a": 1 } '].map(
    (groups) => [groups, /"groups" is the text of/],
  ),
  ...[[null], ['admin', undefined]].map((groups) => [groups, /"groups" is a list that holds a null/]),
])('warns of the custom claim %j', async (groups, problem) => {
  expect(await warningsFor(withRecords({ id: 1, groups }))).toEqual([warning('MODEL_IN_CLAIM', problem)]);
});

it.each([
  [{ id: 1 }, {}],
  [{ userId: 1 }, {}],
  [{ id: 1, email: null, first_name: null }, {}],
  [{ id: null, username: 'jane' }, {}],
  [{ mail: null }, { fields: { email: 'mail' } }],
  [{ attributes: {} }, { fields: { name: (user) => user.attributes.name } }],
  [{ id: 1, email, isEmailVerified: false }, withFields({ email_verified: 'isEmailVerified' })],
  [{ id: 1, email, email_verified: false, emailVerified: false }, { fields: undefined }],
  [{ id: 1, email, email_verified: false, EmailVerified: false }, {}],
  [{ id: 1, email, emailVerified: true, isEmailVerified: true, verified: false, phone: '+1' }, {}],
  [{ id: 1, email, isEmailVerified: false, FIRST_NAME: 'J' }, { scope: 'openid phone' }],
  [{ id: 1, email, emailVerified: true, verified: true, isPhoneVerified: false }, {}],
  [
    {
      id: 1,
      email,
      emailVerified: false,
      emailVerificationToken: 'x',
      unconfirmed_email: null,
      email_confirmation_sent_at: null,
    },
    {},
  ],
  [{ id: 1, game: 'chess', local: { hash: 'x' }, images: ['a', 'b'], photo: 'x', names: null }, {}],
  [{ id: 1, email: null, email2: email }, {}],
  [{ id: 1, given_name: 'J', FirstName: 'J' }, {}],
  [{ id: 1, email, emailVerified: true, [`is email verified by ${email}`]: false }, {}],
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
  expect(await warningsFor(withRecords(record, options))).toEqual([]);
});

it('warns of a field among thousands', async () => {
  const wide = Object.fromEntries(Array.from({ length: 2500 }, (_, index) => [`column${index}`, 1]));
  expect(await warningsFor(withRecords({ id: 1, ...wide, EMAIL: email }))).toEqual([
    warning('UNMAPPED_FIELD', '"EMAIL"'),
  ]);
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
