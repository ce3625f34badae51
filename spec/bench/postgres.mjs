// A real PostgreSQL with the benchmark's users, and the README's lookup in it.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { users } from './fixtures.mjs';

const SERVICE = join(import.meta.dirname, '../../.ci/service');

/** Runs `work` with the URL of a scratch server, which is pinned to `core`. */
export async function withPostgres(core, work) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');

  const folder = mkdtempSync(join(tmpdir(), 'userinfo-bench-postgres-'));
  const env = { ...process.env, SERVICES_DIR: folder, POSTGRES_PORT: String(port) };
  const control = (command) => execFileSync('taskset', ['-c', core, SERVICE, command, 'postgres'], { env });
  control('init');
  control('start');
  try {
    const databaseUrl = `postgres://postgres@127.0.0.1:${port}/postgres`;
    await addUsers(databaseUrl);
    return await work(databaseUrl);
  } finally {
    control('stop');
    rmSync(folder, { recursive: true });
  }
}

async function addUsers(connectionString) {
  const client = new pg.Client({ connectionString });
  await client.connect();
  await client.query(`CREATE TABLE users (
    id text PRIMARY KEY, email text, email_verified boolean, display_name text, first_name text, last_name text,
    avatar_url text, locale text, phone text, password_hash text, role text, disabled boolean,
    last_login_at timestamptz, created_at timestamptz, updated_at timestamptz
  )`);
  const rows = JSON.stringify([...users.values()]);
  await client.query('INSERT INTO users SELECT * FROM json_populate_recordset(NULL::users, $1)', [rows]);
  await client.query('ANALYZE users');
  await client.end();
}

export function lookupInPostgres(connectionString) {
  const pool = new pg.Pool({ connectionString, connectionTimeoutMillis: 2000, query_timeout: 4000 });
  const sql = 'SELECT * FROM users WHERE id::text = $1 AND disabled IS NOT TRUE';
  return async (sub) => (await pool.query(sql, [sub])).rows[0];
}
