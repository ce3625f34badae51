// A client may take an address without its flag for verified, so that gets a warning, and its advice must be safe to paste.
import { describe, expect, it } from 'vitest';
import { COMMON_FIELDS, DEFAULT_SCOPES, mapScopesToClaims } from '../../lib';
import { email, warning, warningsFor, withFields, withRecords } from '../helpers/warnings';

describe('an address that is sent without its flag', () => {
  const aboutFlag = (field) => [
    warning('UNMAPPED_FIELD', `"${field}".*may take the address for verified.*user\\.${field} `),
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
    expect(await warningsFor(withRecords({ id: 1, email, [field]: value }))).toEqual(aboutFlag(field));
  });

  it.each([
    'isPhoneVerified',
    'mobile_confirmed',
    'phoneVerifiedDate',
    'phone_verified_flag',
    'phoneVerification',
    'primaryPhoneVerified',
    'mobileNoVerified',
  ])('warns of %s for a phone number', async (field) => {
    expect(
      await warningsFor(
        withRecords({ id: 1, email, emailVerified: true, phone: '+15555550100', [field]: false }),
      ),
    ).toEqual(aboutFlag(field));
  });

  it('warns without fields too', async () => {
    const warnings = await warningsFor(
      withRecords({ id: 1, email, emailVerified: false }, { fields: undefined }),
    );
    expect(warnings).toEqual(aboutFlag('emailVerified'));
  });

  it('warns of an unset flag under its own name, when fields reads another that is missing', async () => {
    const options = { fields: { email_verified: 'confirmedAt' } };
    expect(await warningsFor(withRecords({ id: 1, email, email_verified: false }, options))).toEqual(
      aboutFlag('email_verified'),
    );
  });

  it("reads a model's columns", async () => {
    const model = Object.assign(Object.create({ email }), {
      _doc: { _id: 1, email, isEmailVerified: false },
    });
    expect(await warningsFor(withRecords(model))).toEqual(aboutFlag('isEmailVerified'));
  });

  it('warns for a later user, whose record is the first to have the field', async () => {
    expect(
      await warningsFor(
        withRecords([
          { id: 1, email, emailVerified: true },
          { id: 2, email, isEmailVerified: false },
        ]),
      ),
    ).toEqual(aboutFlag('isEmailVerified'));
  });
});

describe('a record with no flag by a known name', () => {
  it.each([{ email, activated: true }, { email }, { mail: email, activated: true }])(
    'gets a placeholder that no one takes for a column (%#)',
    async (members) => {
      const [{ message }] = await warningsFor(withRecords({ id: 1, ...members }));
      expect(message.match(/user\.\w+/g)).toEqual(['user.YOUR_FLAG']);
    },
  );

  it("is told of its class's getter, if that has a common name", async () => {
    const record = Object.create(Object.defineProperty({}, 'emailVerified', { get: () => true }));
    expect(
      await warningsFor(withRecords(Object.assign(record, { id: 1, email }), { fields: undefined })),
    ).toEqual([warning('UNMAPPED_FIELD', 'user\\.emailVerified ')]);
  });
});

/** The entries for `fields` that a message advises, as the code that it prints. */
function entriesIn({ message }) {
  const entries = message.match(/\w+: ('\w+'|\(\) => false|\(user\) => user\S+ ([?|]{2} false|=== '\w+'))/g);
  return entries.map((entry) => new Function(`return { ${entry} }`)());
}

const flagSent = (record, fields, flag = 'email_verified') =>
  mapScopesToClaims({ ...record, sub: 'u1' }, 'email phone', { fields })[flag];

describe('following the advice to the letter', () => {
  it.each([
    [{}],
    [{ emailVerificationToken: 'abc' }],
    [{ status: 'unverified' }],
    [{ 'email:confirmed': 0 }],
    [{ verified: 'sent' }],
    [{ verified: { email: false } }],
    [{ verified: true, emailConfirmed: false }],
    [{ is_verified: true, primaryEmailVerified: false }],
    [{ isVerified: true, emailVerifiedDate: null }],
    [{ verified: true, emailVerificationToken: 'abc' }],
    [{ emailVerified: 'no' }],
    [{ emailVerified: undefined }],
    [{ email_verified_at: '' }],
    [{ emailVerificationStatus: 1 }],
    [{ emailNotVerified: true, unverified: true, needsEmailVerification: true, backupEmailVerified: true }],
    [{ email_verification_sent_at: new Date(), emailVerifiedExpires: new Date() }],
    [{ emailVerified: false }, { email_verified: 'isEmailVerified' }],
    [{ verified: true }, { email_verified: 'confirmedAt' }],
    [{ stage: 'pending' }, { email_verified: 'stage' }],
    [{ isEmailVerified: null }, { email_verified: (user) => user.isEmailVerified ?? undefined }],
    [{}, { name: (user) => user.nick }],
  ])('ends the warning and sends false, for an unverified %o with %o', async (members, own) => {
    const record = { id: 1, email, ...members };
    const warnings = await warningsFor(withRecords(record, withFields(own)));
    expect(warnings).toEqual([warning('UNMAPPED_FIELD', '"email" was sent without "email_verified"')]);
    const entries = entriesIn(warnings[0]);
    expect(entries).toHaveLength(2);
    for (const entry of entries) {
      const options = withFields({ ...own, ...entry });
      expect(await warningsFor(withRecords([record, { id: 2, email }], options))).toEqual([]);
      expect([record, { email }].map((user) => flagSent(user, options.fields))).toEqual([false, false]);
    }
  });

  it.each([
    [{ confirmed: true }],
    [{ 'email:confirmed': 1 }],
    [{ confirmed_at: new Date() }],
    [{ isEmailVerified: Buffer.from([1]) }],
    [{ emailVerificationStatus: true }],
  ])('sends true for a verified %o, whose developer is warned too', async (members) => {
    const record = { id: 1, email, ...members };
    const [entry] = entriesIn((await warningsFor(withRecords(record)))[0]);
    expect(flagSent(record, entry)).toBe(true);
  });

  it.each(['', '0000-00-00 00:00:00', null])(
    'suits a verified user too, when it came for a date of %o',
    async (confirmed_at) => {
      const [entry] = entriesIn((await warningsFor(withRecords({ id: 1, email, confirmed_at })))[0]);
      expect(
        [confirmed_at, new Date()].map((time) => flagSent({ email, confirmed_at: time }, entry)),
      ).toEqual([false, true]);
    },
  );

  it.each([false, 'sent'])("sends false for a phone's flag of %o", async (isPhoneVerified) => {
    const record = { id: 1, phone: '+15555550100', isPhoneVerified };
    const options = withFields(entriesIn((await warningsFor(withRecords(record)))[0])[0]);
    expect(await warningsFor(withRecords(record, options))).toEqual([]);
    expect(flagSent(record, options.fields, 'phone_number_verified')).toBe(false);
  });

  it.each([
    [{ id: 1, mail: email }, COMMON_FIELDS],
    [{ id: 1, EMAIL: email, EMAIL_VERIFIED: 0 }, COMMON_FIELDS],
    [{ id: 1, name: 'Jane', emailAddress: email }, undefined],
  ])('sends an email that was not read together with its flag, for %o', async (record, before) => {
    const entries = (await warningsFor(withRecords(record, { fields: before }))).flatMap(entriesIn);
    const fields = Object.assign({ ...before }, ...entries);
    expect(await warningsFor(withRecords(record, { fields }))).toEqual([]);
    expect(mapScopesToClaims({ ...record, sub: 'u1' }, 'email', { fields })).toEqual({
      sub: 'u1',
      email,
      email_verified: false,
    });
  });
});

it('warns once for a router, whatever its users and its projects', async () => {
  const records = [
    { id: 1, email },
    { id: 2, email, verified: false },
  ];
  const resolveProject = () => ({
    verifyToken: (sub) => ({ sub, scope: 'openid email' }),
    findUser: (sub) => records[sub],
    fields: { ...COMMON_FIELDS },
  });
  const noProject = { verifyToken: undefined, findUser: undefined, scopes: undefined, fields: undefined };
  expect(await warningsFor(withRecords(records, { ...noProject, resolveProject }))).toHaveLength(1);
});

it.each([
  ['the scopes do not release the flag', { email }, { scopes: { ...DEFAULT_SCOPES, email: ['email'] } }],
  ["the token's scopes release no email", { email }, { scope: 'openid profile' }],
  ['fields is empty', { email }, { fields: {} }],
  ['the flag is null', { email, emailVerified: null }, {}],
  ['there is no email', { email: null }, {}],
  ['a phone number has no field that could be its flag', { phone: '+15555550100' }, {}],
])('stays silent when %s', async (_, members, options) => {
  expect(await warningsFor(withRecords({ id: 1, ...members }, options))).toEqual([]);
});
