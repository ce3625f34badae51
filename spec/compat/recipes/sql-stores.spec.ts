// The recipes that query a real PostgreSQL or SQLite database. What needs a server is in ../services.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { drizzle } from 'drizzle-orm/node-postgres';
import { boolean, integer, pgTable, text, timestamp, uuid } from 'drizzle-orm/pg-core';
import pg from 'pg';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { readPage } from '../../helpers/docs';
import { key } from '../../helpers/endpoint';
import { freePort } from '../../helpers/http';
import { checkStoreRecipe } from '../../helpers/recipe-checks';
import { serveSampleOf } from '../../helpers/samples';
import { startPostgres } from '../helpers/postgres';

const load = createRequire(import.meta.url);
const EMAIL = 'jane@example.com';
const UUIDS = [...'abc'].map((letter) => `0b9f4c1e-7d2a-4c3b-9e8f-1a2b3c4d5e6${letter}`);
// User 3's `disabled` is null.
const SUBS = { live: ['1', '3'], missing: ['9', '9'.repeat(18), 'jane', '01'], disabled: ['2'] };

const ask = async ({ call }, sub) => call({ token: await key.sign({ sub }) });
async function statusesOf(sample, state) {
  const statuses = [];
  for (const sub of SUBS[state] ?? ['1']) statuses.push((await ask(sample, sub)).status);
  return statuses;
}

const { db, url, close } = await startPostgres(`
  CREATE TABLE auth_user (id integer, password text, username text, first_name text, last_name text, email text, is_active boolean);
  INSERT INTO auth_user VALUES
    (1, 'x', 'jane', 'Jane', '', '${EMAIL}', true), (2, 'x', 'john', 'John', '', '', false), (3, 'x', 'joe', 'Joe', '', '', true);
  CREATE TABLE users (id text, password text, first_name text, email text, deleted_at timestamptz, disabled boolean, email_verified boolean);
  INSERT INTO users VALUES
    ('1', 'x', 'Jane', '${EMAIL}', NULL, false), ('2', 'x', '', '', NULL, true), ('3', 'x', '', '', NULL, NULL), ('4', 'x', '', '', now(), false)`);
afterAll(close);
const deadUrl = async () => `postgres://127.0.0.1:${await freePort()}/app`;

async function hideStatusColumns() {
  const rename = (from, to) =>
    db.exec(
      `ALTER TABLE users RENAME ${from}disabled TO ${to}disabled; ALTER TABLE auth_user RENAME ${from}is_active TO ${to}is_active`,
    );
  await rename('', 'x');
  onTestFinished(() => rename('x', ''));
}

async function serveOn(databaseUrl, page = 'docs/stores.md', heading = 'PostgreSQL', edit) {
  vi.stubEnv('DATABASE_URL', databaseUrl);
  const sample = await serveSampleOf(page, heading, { edit });
  onTestFinished(() => sample.declared.pool.end());
  return sample;
}

// The changes to the query that the page describes.
const quoted = (pattern) => pattern.exec(readPage('docs/stores.md'))[1];
const forDjango = (code) => code.replace(/SELECT [^']*/, () => quoted(/`(SELECT [^`]*auth_user[^`]*)`/));
const withSoftDeletion = (code) => code.replace('IS NOT TRUE', `$& ${quoted(/`(AND deleted_at[^`]*)`/)}`);

describe.each([
  ['PostgreSQL', 'docs/stores.md', 'PostgreSQL'],
  ['Django', 'docs/stores.md', 'PostgreSQL', forDjango],
  ['soft deletion', 'docs/stores.md', 'PostgreSQL', withSoftDeletion],
  ['the README', 'README.md', 'Swap in your user store'],
])('the recipe for %s', (_, ...sample) => {
  checkStoreRecipe({
    async statusesWhen(state) {
      if (state === 'missingColumn') await hideStatusColumns();
      return statusesOf(await serveOn(state === 'outage' ? await deadUrl() : url, ...sample), state);
    },
  });

  it('sends the claims', async () => {
    const { json } = await ask(await serveOn(url, ...sample), '1');
    expect(json).toEqual({ sub: '1', given_name: 'Jane', email: EMAIL, email_verified: false });
  });

  it('answers 503 while the server is down', async () => {
    expect(await statusesOf(await serveOn(await deadUrl(), ...sample), 'outage')).toEqual([503]);
  });
});

it('the query for soft deletion refuses a deleted row', async () => {
  expect((await ask(await serveOn(url, 'docs/stores.md', 'PostgreSQL', withSoftDeletion), '4')).status).toBe(
    401,
  );
});

it('the recipe for PostgreSQL answers 503 when no connection is free, without waiting for the deadline', async () => {
  const sample = await serveOn(url);
  sample.declared.pool.options.max = 1;
  const taken = await sample.declared.pool.connect();
  const statuses = await statusesOf(sample, 'outage');
  taken.release();
  expect([statuses, sample.reason()]).toEqual([[503], 'the user query failed']);
});

describe.each([
  ['integer', integer, ['1', '2', '3'], ['9', '01', '1junk', '9'.repeat(30)]],
  ['text', text, ['a', 'b', 'c'], ['A', "a' OR '1'='1", 'a\0']],
  ['uuid', uuid, UUIDS, [UUIDS[0].toUpperCase(), 'jane']],
])('the recipe for Drizzle, with ids of type %s', (type, idColumn, [live, disabled, nulled], missing) => {
  const name = `drizzle_${type}`;
  const usersTable = pgTable(name, {
    id: idColumn(),
    firstName: text('fname'),
    email: text(),
    emailVerifiedAt: timestamp('confirmed'),
    passwordHash: text('password'),
    disabled: boolean(),
  });

  async function serveTable(state) {
    await db.exec(`
      DROP TABLE IF EXISTS ${name};
      CREATE TABLE ${name} (id ${type}, fname text, email text, confirmed timestamp, password text, disabled boolean);
      INSERT INTO ${name} VALUES
        ('${live}', 'Jane', '${EMAIL}', now(), 'x', false), ('${disabled}', '', '', NULL, 'x', true), ('${nulled}', '', '${EMAIL}', NULL, 'x', NULL);
      ${state === 'missingColumn' ? `ALTER TABLE ${name} DROP COLUMN disabled` : ''}`);
    const pool = new pg.Pool({ connectionString: state === 'outage' ? await deadUrl() : url, max: 1 });
    onTestFinished(() => pool.end());
    return serveSampleOf('docs/stores.md', 'Drizzle', { names: { db: drizzle(pool), usersTable } });
  }

  checkStoreRecipe({
    outageStatus: 503,
    async statusesWhen(state) {
      const sample = await serveTable(state);
      const statuses = [];
      for (const sub of { live: [live, nulled], missing, disabled: [disabled] }[state] ?? [live])
        statuses.push((await ask(sample, sub)).status);
      return statuses;
    },
  });

  it("sends the claims, by the schema's names", async () => {
    const sample = await serveTable();
    expect([(await ask(sample, live)).json, (await ask(sample, nulled)).json]).toEqual([
      { sub: live, given_name: 'Jane', email: EMAIL, email_verified: true },
      { sub: nulled, email: EMAIL, email_verified: false },
    ]);
  });
});

describe('the recipe for SQLite', () => {
  // better-sqlite3 is compiled for the Node that installed it. Later versions run the page's other choice.
  const Database =
    parseInt(process.versions.node) >= 22 ? load('node:sqlite').DatabaseSync : load('better-sqlite3');

  async function serveFile(state) {
    const folder = mkdtempSync(join(tmpdir(), 'userinfo-sqlite-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const file = join(folder, 'app.db');
    const setUp = new Database(file);
    setUp.exec(`
      CREATE TABLE users (id INTEGER PRIMARY KEY, email TEXT, email_verified_at TEXT, password TEXT, disabled INTEGER);
      INSERT INTO users VALUES (1, '${EMAIL}', NULL, 'x', 0), (2, '', NULL, 'x', 1), (3, '', NULL, 'x', NULL);
      ${state === 'missingColumn' ? 'ALTER TABLE users DROP COLUMN disabled' : ''}`);
    setUp.close();
    const edit = (code) => code.replace('app.db', file);
    const sample = await serveSampleOf('docs/stores.md', 'SQLite', {
      edit,
      modules: { 'better-sqlite3': Database },
    });
    onTestFinished(() => void sample.declared.db.close());
    if (state === 'outage') writeFileSync(file, 'not a database'.repeat(1000));
    return sample;
  }

  checkStoreRecipe({ statusesWhen: async (state) => statusesOf(await serveFile(state), state) });

  it('sends the claims', async () => {
    expect((await ask(await serveFile(), '1')).json).toEqual({
      sub: '1',
      email: EMAIL,
      email_verified: false,
    });
  });
});
