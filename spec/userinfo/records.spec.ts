import { Readable } from 'node:stream';
import { describe, expect, it, vi } from 'vitest';
import { COMMON_FIELDS, OIDC_SCOPES } from '../../lib';
import { JANE, key, mount, throwing } from '../helpers/endpoint';
import { run } from '../helpers/process';
import { watchWarnings } from '../helpers/warnings';

const token = await key.sign({ scope: 'openid profile email address' });

async function serve(record, options) {
  const warnings = watchWarnings();
  const { call, reason } = await mount({
    findUser: () => record,
    scopes: OIDC_SCOPES,
    envelope: false,
    ...options,
  });
  await call({ token });
  const { status, json } = await call({ token });
  return { status, json, reason: reason(), warnings };
}

it.each([
  [new Error('x'), /an Error; throw it/],
  [[], /one record/],
  [new Map(), /built-in Map/],
  [new Date(), /built-in Date/],
  [Buffer.from('{}'), /built-in/],
  [Readable.from([]), /stream/],
  [{ rows: [], rowCount: 0 }, /one row/],
  [{ recordset: [], rowsAffected: [0] }, /one row/],
  [{ results: [], meta: {}, success: true }, /one row/],
  [{ searchEntries: [], searchReferences: [] }, /one row/],
  [{ $metadata: {} }, /reply\.Item/],
  [{ data: null, error: null }, /return its data/],
  [{ data: { user: null }, errors: [] }, /return its data/],
  [{ status: 404, headers: {}, data: {} }, /HTTP response/],
  [
    new (class {
      exists() {}
      data() {}
    })(),
    /snapshot/,
  ],
])('answers 500 for %o, which is no user', async (record, reason) => {
  expect(await serve(record)).toMatchObject({ status: 500, reason: expect.stringMatching(reason) });
});

it.each([
  {},
  { id: 1, data: {} },
  { name: 'Jane', rows: [] },
  { id: 1, data: {}, error: null },
  { email: 'e', rows: [], count: 0, status: 'active', headers: {} },
  Object.create(null),
])('takes %o for a record', async (record) => expect((await serve(record)).status).toBe(200));

it("never reads the answer's sub through fields", async () => {
  const sub = vi.fn(() => 'other');
  const { json } = await serve({ id: 'other' }, { fields: { sub }, scopes: { profile: ['sub'] } });
  expect([json, sub.mock.calls]).toEqual([{ sub: 'u1' }, []]);
});

it('blames a function in fields that throws', async () => {
  expect(await serve(JANE, { fields: { name: throwing(new Error('x')) } })).toMatchObject({
    status: 500,
    reason: expect.stringContaining('fields'),
  });
});

describe('warnings', () => {
  const SECRET = 'a-private-value';

  it.each([
    ['USERINFO_UNMAPPED_FIELD', { email: 'e', firstName: SECRET }, {}, /"firstName".*COMMON_FIELDS/],
    ['USERINFO_UNMAPPED_FIELD', { address: { city: SECRET, country: 'NO' } }, {}, /`city`.*locality/],
    ['USERINFO_UNMAPPED_FIELD', { address: { city: SECRET } }, { fields: COMMON_FIELDS }, /`city`/],
    ['USERINFO_EMPTY_RECORD', { mail: SECRET }, {}, /Set fields/],
    ['USERINFO_EMPTY_RECORD', { data: { name: SECRET } }, { fields: COMMON_FIELDS }, /wrapper/],
    ['USERINFO_EMPTY_RECORD', {}, { fields: { locale: (user) => user.locale ?? 'en' } }, /no field at all/],
    ['USERINFO_EMPTY_RECORD', {}, {}, /no field at all.*null/],
    ['USERINFO_EMPTY_RECORD', Object.create(null), { fields: COMMON_FIELDS }, /no field at all/],
    ...Object.entries({
      ...{ disabled: true, isDisabled: 1, banned: '1', is_blocked: 't', deleted: Buffer.from([1]) },
      ...{ deletedAt: new Date(), deleted_at: '2024-01-02 03:04:05', disabled_at: 1704164645 },
      ...{ is_active: 0, isActive: 'false', active: false, enabled: false },
    }).map(([name, value]) => [
      'USERINFO_INACTIVE_USER',
      { name: SECRET, [name]: value },
      {},
      new RegExp(`"${name}".*return null.*leave that field out`),
    ]),
    ['USERINFO_INVALID_CLAIM', { birthdate: SECRET }, { onResult: undefined }, /"birthdate".*fields/],
  ])('%s comes once for %j, with the fix and no value', async (code, record, options, fix) => {
    const warnings = watchWarnings();
    const { call } = await mount({ findUser: () => record, scopes: OIDC_SCOPES, ...options });
    for (let count = 0; count < 3; count++) expect((await call({ token })).status).toBe(200);
    expect(warnings).toEqual([{ code, message: expect.stringMatching(fix) }]);
    expect(warnings[0].message).not.toContain(SECRET);
  });

  it.each([
    [JANE, {}],
    [{}, { scopes: { openid: [] } }],
    [{ id: 1 }, { fields: COMMON_FIELDS }],
    [{ ...JANE, disabled: false, deletedAt: null, banned: 0, is_active: '1', active: null }, {}],
    [
      {
        ...JANE,
        deleted_at: '0000-00-00 00:00:00',
        bannedAt: new Date(0),
        deletedAt: new Date('2999-01-01'),
      },
      {},
    ],
    [{ ...JANE, blockedUsers: ['u2'], blocked: ['u2', 'u3'], twoFactorEnabled: false }, {}],
    [{ name: null, email: null }, {}],
    [{ email: 'e', firstName: null }, {}],
    [{ email: 'e', phoneNumber: '+1' }, {}],
    [{ given_name: 'Jane', firstName: 'Jane' }, {}],
    [{ firstName: 'Jane', address: { city: 'Oslo' } }, { fields: {} }],
    [{ firstName: 'Jane' }, { fields: COMMON_FIELDS }],
    [{ birthdate: 'unreadable' }, {}],
  ])('none comes for %j with %o', async (record, options) =>
    expect((await serve(record, options)).warnings).toEqual([]),
  );

  it('calls no getter to find one', async () => {
    const get = vi.fn(() => 'Jane');
    const { warnings } = await serve(
      Object.defineProperty({ email: 'e' }, 'firstName', { get, enumerable: true }),
    );
    expect([warnings.length, get.mock.calls.length]).toEqual([1, 0]);
  });

  it('Node prints one, and NODE_DEBUG=userinfo names the invalid claim', { tags: 'process' }, async () => {
    const script = `
      const options = { verifyToken: () => ({ sub: 'u1', scope: 'openid profile' }), findUser: () => ({ locale: '${SECRET} x' }) };
      const server = require('express')().use(require('./dist').createUserInfoRouter(options)).listen(0, '127.0.0.1', async () => {
        await fetch('http://127.0.0.1:' + server.address().port + '/oauth2/userinfo', { headers: { authorization: 'Bearer t' } });
        server.close().closeAllConnections();
      });`;
    const output = await run(process.execPath, ['-e', script], { env: { NODE_DEBUG: 'userinfo' } });
    expect(output).toMatch(
      /USERINFO \d+: the claim `locale` was left out[^]*\[USERINFO_INVALID_CLAIM\] UserInfoWarning/,
    );
    expect(output).not.toContain(SECRET);
  });
});
