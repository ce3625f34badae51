import { Readable } from 'node:stream';
import { runInNewContext } from 'node:vm';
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
  [runInNewContext('new Error()'), /an Error; throw it/],
  [new DOMException('x'), /an Error; throw it/],
  [[], /one record/],
  [new Map(), /built-in Map/],
  [new Date(), /built-in Date/],
  [Buffer.from('{}'), /built-in/],
  ...[
    new ArrayBuffer(1),
    new Float64Array(1),
    [].values(),
    (function* () {})(),
    (async function* () {})(),
  ].map((value) => [value, /built-in/]),
  [Readable.from([]), /stream/],
  [{ rows: [], rowCount: 0 }, /one row/],
  ...['fields', 'rowsAffected', 'metaData', 'rowLength', 'total_rows', 'numAffectedRows', 'count'].map(
    (name) => [{ rows: [], [name]: 0 }, /one row/],
  ),
  [{ $metadata: {} }, /reply\.Item/],
  [{ data: null, error: null }, /return its data/],
  [{ data: { user: null }, errors: [] }, /return its data/],
  [{ success: true, data: null }, /return its data/],
  [{ data: null, error: {}, count: null, status: 200, statusText: 'OK' }, /return its data/],
  [{ data: null, errors: [], response: {}, extensions: {} }, /return its data/],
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
  [{ recordset: [], rowsAffected: [0] }, /one row/],
  [{ results: [], meta: {}, success: true }, /one row/],
  [{ records: [], summary: {} }, /one row/],
  [{ affectedRows: 0, insertId: 0 }, /one row/],
  [{ changes: 0, lastInsertRowid: 0 }, /one row/],
  [{ generatedMaps: [], raw: [] }, /one row/],
  [{ acknowledged: true, matchedCount: 0 }, /one row/],
  [{ lastErrorObject: {}, value: null }, /one row/],
  [{ searchEntries: [], searchReferences: [] }, /one row/],
  [{ hits: {}, took: 1 }, /one row/],
  [{ docs: [], empty: true, size: 0 }, /one row/],
  [{ statusCode: 404, headers: {} }, /HTTP response/],
  [{ message: 'x', code: 'PGRST116', details: null, hint: null }, /PostgREST/],
])('answers 500 for %j, and takes a record with only some of those members', async (wrapper, reason) => {
  expect(await serve(wrapper)).toMatchObject({ status: 500, reason: expect.stringMatching(reason) });
  expect((await serve(Object.fromEntries(Object.entries(wrapper).slice(1)))).status).toBe(200);
});

it.each([
  ['execute', 'toOperationNode', /not executed/],
  ['execute', 'getQuery', /not executed/],
  ['toArray', 'hasNext', /not executed/],
  ['all', 'run', /not executed/],
  ['onSnapshot', 'get', /not executed/],
  ['isEqual', 'data', /snapshot/],
  ['exists', 'val', /snapshot/],
  ['isErr', 'isOk', /return its data/],
])(
  'answers 500 for an object with %s() and %s(), and takes a model with one of them',
  async (first, second, reason) => {
    const model = Object.create({ [first]() {} });
    const wrapper = Object.create({ [first]() {}, [second]() {} });
    expect(await serve(wrapper)).toMatchObject({ status: 500, reason: expect.stringMatching(reason) });
    expect((await serve(model)).status).toBe(200);
  },
);

it.each([
  {},
  { rows: [] },
  { rows: 3, count: 1 },
  { data: {}, error: null, nickname: 'J' },
  ...['SiteMap', 'DateOfBirth'].map((tag) => Object.create({ [Symbol.toStringTag]: tag })),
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
    [
      'USERINFO_UNMAPPED_FIELD',
      { email: 'e', email_verified: true, firstName: SECRET },
      {},
      /"firstName".*COMMON_FIELDS/,
    ],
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
    [{ email: 'e', email_verified: true, firstName: null }, {}],
    [{ email: 'e', email_verified: true, phoneNumber: '+1' }, {}],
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
      Object.defineProperty({ email: 'e', email_verified: true }, 'firstName', { get, enumerable: true }),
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
