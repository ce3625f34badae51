// On PGlite. grants.spec.ts runs whole sign-ins on it, and spec/compat/services has a real server.
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { createPostgresAdapter } from '../../lib/sign-in';
import { emptyDatabase } from '../helpers/adapters';
import { stopClock } from '../helpers/clock';
import { readPage } from '../helpers/docs';
import { codeIn, INVALID_GRANT, OFFLINE, startSignIn } from '../helpers/sign-in';

beforeAll(async () => void (await emptyDatabase()));

/** The pool has nothing but `query`, and its results nothing but `rows`. */
async function setUp() {
  const database = await emptyDatabase();
  const run = async (text, values) => ({ rows: (await database.query(text, values)).rows });
  const pool = { query: vi.fn(run) };
  const Adapter = createPostgresAdapter(pool);
  const count = async () => (await run('SELECT count(*)::int FROM oidc_sign_in')).rows[0].count;
  const sent = (start) => pool.query.mock.calls.filter(([text]) => text.startsWith(start)).length;
  return { database, run, pool, Adapter, tokens: new Adapter('AccessToken'), count, sent };
}
const SWEEP = 'DELETE FROM oidc_sign_in WHERE ctid';
const outage = () => Object.assign(new Error('jane@example.com'), { code: '57P01' });

it.each([undefined, 'postgres://db', { connectionString: 'postgres://db' }, { query: 'SELECT 1' }])(
  'refuses %o as a pool',
  (pool) => {
    expect(() => createPostgresAdapter(pool)).toThrow(
      new TypeError(
        "createPostgresAdapter: expected a pool with the method query(text, values), such as pg's",
      ),
    );
  },
);

it('takes a pool that is a function', () => {
  expect(createPostgresAdapter(Object.assign(() => {}, { query() {} }))).toEqual(expect.any(Function));
});

describe('the table', () => {
  it('is created at the first query, and again if it has been dropped', async () => {
    const { database, tokens, pool, sent } = await setUp();
    expect(pool.query).not.toHaveBeenCalled();
    for (const round of [1, 2]) {
      expect(await tokens.find('a')).toBe(undefined);
      await tokens.upsert('a', {}, 100);
      expect([await tokens.find('a'), sent('DO')]).toEqual([{ jti: 'a' }, round]);
      await database.exec('DROP TABLE oidc_sign_in');
    }
  });

  it('is created once if two instances start together', async () => {
    const { pool, tokens, count, sent } = await setUp();
    const other = new (createPostgresAdapter(pool))('AccessToken');
    await Promise.all([tokens.upsert('a', {}, 100), other.upsert('b', {}, 100)]);
    expect([await count(), sent('DO')]).toEqual([2, 2]);
  });

  it.each([0, 1])('is created later if statement %i meets an outage', async (index) => {
    const { pool, run, tokens, count } = await setUp();
    if (index === 1) pool.query.mockImplementationOnce(run);
    pool.query.mockRejectedValueOnce(outage());
    await expect(tokens.upsert('a', {}, 100)).rejects.toMatchObject({ code: '57P01' });
    await tokens.upsert('a', {}, 100);
    expect(await count()).toBe(1);
  });

  it("is used by a role that may not create it, once the manual's SQL has been run", async () => {
    const { database, Adapter } = await setUp();
    const { signIn, refresh, revoke, authorize, logged } = await startSignIn({ adapter: Adapter });
    await database.exec('DROP ROLE IF EXISTS my_app; CREATE ROLE my_app; SET ROLE my_app');
    expect((await authorize()).status).toBe(500);
    expect(logged()).toContain('(code `42501`)');

    console.error.mockClear();
    const [, sql] = /```sql\n(.*?)```/s.exec(readPage('docs/sign-in-storage.md'));
    await database.exec(`RESET ROLE; ${sql} SET ROLE my_app`);
    const tokens = await signIn(OFFLINE);
    expect([(await refresh(tokens)).status, (await revoke(tokens.access_token)).status, logged()]).toEqual([
      200,
      200,
      '',
    ]);
  });

  it("is the same from the adapter, the manual's SQL and the dump of format 1", async () => {
    const { database, tokens, run } = await setUp();
    const describeTable = async () => [
      await run(
        "SELECT column_name, data_type, is_nullable, column_default FROM information_schema.columns WHERE table_name = 'oidc_sign_in' ORDER BY 1",
      ),
      await run("SELECT indexdef FROM pg_indexes WHERE tablename = 'oidc_sign_in' ORDER BY 1"),
    ];
    await tokens.find('a');
    const created = await describeTable();
    expect(created.map(({ rows }) => rows.length)).toEqual([7, 4]);
    const [, manual] = /```sql\n(.*?)GRANT/s.exec(readPage('docs/sign-in-storage.md'));
    for (const sql of [manual, readPage('spec/sign-in/fixtures/format-1.sql')]) {
      await database.exec(`DROP TABLE oidc_sign_in; ${sql}`);
      expect(await describeTable()).toEqual(created);
    }
  });

  it('holds no code, no token and no whole id_token_hint', async () => {
    const { Adapter, run } = await setUp();
    const { authorize, exchange } = await startSignIn({ adapter: Adapter });
    const page = await authorize(OFFLINE);
    const tokens = await exchange(page);
    await authorize({ id_token_hint: tokens.id_token, prompt: 'login', state: 'a.b.c' });
    const dump = JSON.stringify(await run('SELECT * FROM oidc_sign_in'));
    const [header, payload, signature] = tokens.id_token.split('.');
    for (const secret of [
      codeIn(page),
      tokens.access_token,
      tokens.refresh_token,
      signature.slice(0, 8),
      'jti',
    ])
      expect(dump).not.toContain(secret);
    for (const kept of [`${header}.${payload}.\\"`, 'a.b.c']) expect(dump).toContain(kept);
  });
});

describe('a row', () => {
  it('keeps any text, and belongs to its model', async () => {
    const { Adapter, tokens } = await setUp();
    const [id, payload] = ["'; --\0", { params: { state: "\0'\\\ud83c é", id_token_hint: 7 }, uid: '\0' }];
    await tokens.upsert(id, { ...payload, jti: id }, 100);
    expect([await tokens.find(id), await new Adapter('RefreshToken').find(id)]).toEqual([
      { ...payload, jti: id },
      undefined,
    ]);
  });

  it('is replaced by an upsert, but stays consumed', async () => {
    const advance = stopClock();
    const { tokens } = await setUp();
    await tokens.upsert('a', { old: true }, 1);
    await tokens.consume('a');
    await tokens.upsert('a', { grantId: 'g' }, 100);
    advance(99_999);
    expect(await tokens.find('a')).toEqual({ jti: 'a', grantId: 'g', consumed: true });
    advance(1);
    expect(await tokens.find('a')).toBe(undefined);
  });

  it('is consumed by one of two requests, and by none if it is missing', async () => {
    const { tokens } = await setUp();
    await tokens.upsert('a', {}, 100);
    const results = await Promise.allSettled([tokens.consume('a'), tokens.consume('a'), tokens.consume('b')]);
    expect(results.map(({ reason }) => reason?.error)).toEqual([undefined, 'invalid_grant', 'invalid_grant']);
  });

  it('is deleted by its id or its grant, and only in its model', async () => {
    const { Adapter, tokens, count } = await setUp();
    for (const adapter of [tokens, new Adapter('RefreshToken')])
      for (const id of ['a1', 'a2', 'b1', 'b2']) await adapter.upsert(id, { grantId: id[0] }, 100);
    await tokens.revokeByGrantId('a');
    for (const id of ['b1', 'missing']) await tokens.destroy(id);
    expect([await tokens.find('b2'), await count()]).toEqual([{ jti: 'b2', grantId: 'b' }, 5]);
  });

  it('of a session is found by its uid, and one without a lifetime stays', async () => {
    const advance = stopClock();
    const sessions = new (await setUp()).Adapter('Session');
    await sessions.upsert('a', { jti: 'a', uid: 'u' });
    advance(1e12);
    expect([await sessions.findByUid('u'), await sessions.findByUid('a')]).toEqual([
      { jti: 'a', uid: 'u' },
      undefined,
    ]);
  });
});

describe('expired rows', () => {
  it('are deleted in batches, at most once a minute, by way of any query', async () => {
    const advance = stopClock();
    const { tokens, run, count, sent } = await setUp();
    await tokens.upsert('live', {}, 61);
    await run(
      "INSERT INTO oidc_sign_in (model, id_hash, payload, expires_at) SELECT 'Interaction', n::text, '{}', $1 FROM generate_series(1, 2500) n",
      [new Date(Date.now() + 1000).toISOString()],
    );
    advance(59_000);
    await tokens.find('live');
    expect([await count(), sent(SWEEP)]).toEqual([2501, 1]);
    advance(1000);
    await tokens.find('live');
    for (let turns = 0; turns < 5; turns++) await count();
    expect([await count(), sent(SWEEP)]).toEqual([1, 4]);
  });

  it('that cannot be deleted cause a log line, and fail no request', async () => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    const { pool, run, tokens } = await setUp();
    pool.query.mockImplementation((text, values) =>
      text.startsWith(SWEEP) ? Promise.reject(outage()) : run(text, values),
    );
    await tokens.upsert('a', {}, 100);
    expect(await tokens.find('a')).toEqual({ jti: 'a' });
    expect(log.mock.calls).toEqual([
      ['%s', expect.stringContaining('expired rows could not be deleted (code `57P01`)')],
    ]);
    expect(String(log.mock.calls)).not.toContain('jane@');
  });
});

it('reads all that a dump of format 1 holds', async () => {
  const { database, Adapter } = await setUp();
  await database.exec(readPage('spec/sign-in/fixtures/format-1.sql'));
  const stored = JSON.parse(readPage('spec/sign-in/fixtures/format-1.json'));
  const advance = stopClock();
  advance(stored.dumpedAt * 1000 - Date.now());
  const { as, statusOf, refresh, redeem, state, base } = await startSignIn({
    adapter: Adapter,
    issuer: stored.issuer,
  });

  expect([await statusOf(stored.live), await statusOf(stored.afterRevokeUser)]).toEqual([200, 200]);
  expect((await refresh(stored.live)).status).toBe(200);
  expect((await redeem({ url: new URL(base) }, stored.code)).status).toBe(200);
  for (const tokens of [stored.ofRevokedUser, stored.revokedDuringRefresh]) {
    expect(await statusOf(tokens)).toBe(401);
    expect(await refresh(tokens)).toMatchObject(INVALID_GRANT);
  }
  expect(await statusOf(stored.rotated.second)).toBe(200);
  expect(await as('spa').refresh(stored.rotated.first)).toMatchObject(INVALID_GRANT);
  expect(await statusOf(stored.rotated.second)).toBe(401);

  state.login.authTime = stored.dumpedAt;
  const { path, cookie } = stored.unfinished;
  const locationAt = async (url) =>
    (await fetch(url, { headers: { cookie }, redirect: 'manual' })).headers.get('location');
  const resumeUrl = await locationAt(new URL(path, base));
  expect(await locationAt(resumeUrl.replace(stored.issuer, base))).toContain('code=');
});
