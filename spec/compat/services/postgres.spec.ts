// The PostgreSQL recipe and the example that uses it, on a real server and behind a real PgBouncer.
import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { readPage } from '../../helpers/docs';
import { key } from '../../helpers/endpoint';
import { tryExample } from '../../helpers/examples';
import { serveSampleOf } from '../../helpers/samples';
import { copyExamples } from '../helpers/example-copy';
import { checkOwnTokensExample } from '../helpers/own-tokens-example';
import { startPgBouncer } from '../helpers/pgbouncer';
import { relayTo } from '../helpers/relay';

const examples = copyExamples();
const { DATABASE_URL } = process.env;

// The app's role. Its schema has the same name, which puts it first in the role's search path.
const role = `userinfo_${randomUUID().slice(0, 8)}`;
const appUrl = Object.assign(new URL(DATABASE_URL), { username: role, password: role }).href;
const admin = new pg.Client({ connectionString: DATABASE_URL, options: `-c search_path=${role}` });

const UUID = '0b9f4c1e-7d2a-4c3b-9e8f-1a2b3c4d5e6f';
const JUNK = ['auth0|x', '9'.repeat(40), 'a\0b', "1' OR '1'='1", 'undefined', '\ud800', 'x'.repeat(5000)];
// `others` gives the ids of many more users, from their numbers.
const IDS = {
  integer: { id: '1', others: 'n', spellings: ['01', '+1', ' 1', '1 ', '1.0', '1\0', '0x1', '2147483648'] },
  bigint: { id: '9007199254740993', others: 'n', spellings: ['09007199254740993', '9007199254740992'] },
  uuid: {
    id: UUID,
    others: 'md5(n::text)::uuid',
    spellings: [UUID.toUpperCase(), UUID.replaceAll('-', ''), `{${UUID}}`],
  },
  'char(36)': { id: 'jane', others: 'n::text', spellings: ['jane ', 'Jane'] },
  text: {
    id: 'auth0|Jane',
    others: 'n::text',
    spellings: ['auth0|jane', 'auth0|Jane ', 'auth0|Jane\0', 'auth0|%'],
  },
};

const [, createIndex, limitStatements] = /```sql\n(.*)\n(.*)\n```/.exec(readPage('docs/stores.md'));

beforeAll(async () => {
  await admin.connect();
  await admin.query(`CREATE ROLE ${role} LOGIN PASSWORD '${role}'; CREATE SCHEMA AUTHORIZATION ${role}`);
  await admin.query(limitStatements.replace('my_app', role));
});

afterAll(async () => {
  await admin.query(`DROP SCHEMA ${role} CASCADE; DROP ROLE ${role}`);
  await admin.end();
});

async function createUsers(type) {
  const { id, others } = IDS[type];
  await admin.query(`
    DROP TABLE IF EXISTS users;
    CREATE TABLE users (id ${type} PRIMARY KEY, first_name text, password text, disabled boolean);
    INSERT INTO users SELECT ${others}, 'Other', 'x', false FROM generate_series(2, 5000) AS n;
    INSERT INTO users VALUES ('${id}', 'Jane', 'x', NULL);
    ${createIndex}
    GRANT SELECT ON users TO ${role};
    ANALYZE users`);
}

async function serveOn(url) {
  vi.stubEnv('DATABASE_URL', url);
  const { call, declared, reason } = await serveSampleOf('docs/stores.md', 'PostgreSQL');
  onTestFinished(() => declared.pool.end());
  const ask = async (sub) => call({ token: await key.sign({ sub }) });
  return { ask, reason, pool: declared.pool, statusOf: async (sub) => (await ask(sub)).status };
}

describe.each([
  ['directly', (url) => url],
  ['behind a default PgBouncer', (url) => startPgBouncer(url, { schema: role })],
  [
    'behind PgBouncer in transaction mode',
    (url) => startPgBouncer(url, { schema: role, settings: 'pool_mode = transaction' }),
  ],
])('the recipe, %s,', (_, connect) => {
  it.each(Object.entries(IDS))(
    'serves an id of type %s in its exact spelling only',
    async (type, { id, spellings }) => {
      await createUsers(type);
      const { ask, statusOf } = await serveOn(await connect(appUrl));
      for (const sub of [...spellings, ...JUNK]) expect([sub, await statusOf(sub)]).toEqual([sub, 401]);
      expect((await ask(id)).json).toEqual({ sub: id, given_name: 'Jane' });
    },
  );

  it('answers 503 while the table is locked, leaves no query behind, and recovers', async () => {
    await createUsers('integer');
    const { statusOf, reason } = await serveOn(await connect(appUrl));
    await admin.query('BEGIN; LOCK TABLE users');
    const status = await statusOf('1');
    const { rowCount } = await admin.query(
      "SELECT FROM pg_locks WHERE NOT granted AND relation = 'users'::regclass",
    );
    await admin.query('COMMIT');
    expect([status, reason(), rowCount]).toEqual([503, 'the user query failed (code `57014`)', 0]);
    expect(await statusOf('1')).toBe(200);
  });

  it('answers 503 while the server is down, and recovers', async () => {
    await createUsers('integer');
    vi.spyOn(console, 'error').mockImplementation(() => {});
    const relay = await relayTo(appUrl, 5432);
    onTestFinished(relay.stop);
    const { statusOf } = await serveOn(await connect(relay.url));
    expect(await statusOf('1')).toBe(200);
    relay.stop();
    expect([await statusOf('1'), await statusOf('1')]).toEqual([503, 503]);
    await relay.start();
    await vi.waitFor(async () => expect(await statusOf('1')).toBe(200), { timeout: 60_000, interval: 500 });
  });
});

it.each(Object.entries(IDS))('the query uses the index on an id of type %s', async (type, { id }) => {
  await createUsers(type);
  const { ask, pool } = await serveOn(appUrl);
  const query = vi.spyOn(pool, 'query');
  await ask(id);
  const [text, values] = query.mock.calls[0];
  expect(JSON.stringify((await admin.query(`EXPLAIN ${text}`, values)).rows)).toContain(
    'Index Scan using users_',
  );
});

it.each([
  ['a missing column', 'ALTER TABLE users DROP COLUMN disabled', 500, '42703'],
  [
    'a policy that fails to read a number',
    "ALTER TABLE users ENABLE ROW LEVEL SECURITY; CREATE POLICY tenant ON users USING (current_setting('application_name')::int = 1)",
    503,
    '22P02',
  ],
  [
    'a view with a cast that fails',
    `ALTER TABLE users RENAME TO people; CREATE VIEW users AS SELECT id, first_name::int, disabled FROM people; GRANT SELECT ON users TO ${role}`,
    503,
    '22P02',
  ],
])('%s is not taken for a missing user', async (_, change, status, code) => {
  await createUsers('integer');
  await admin.query(change);
  const { statusOf, reason } = await serveOn(appUrl);
  expect([await statusOf('1'), reason()]).toEqual([status, expect.stringContaining(code)]);
});

it('the own-tokens example uses the server at DATABASE_URL, and starts again on the same table', async () => {
  for (const url of [appUrl, await startPgBouncer(appUrl, { schema: role })])
    await checkOwnTokensExample(
      await tryExample(`${examples}/own-tokens/server.mts`, 3, { DATABASE_URL: url }),
    );
  expect((await admin.query('SELECT email FROM example_users')).rows).toEqual([
    { email: 'jane@example.com' },
  ]);
});
