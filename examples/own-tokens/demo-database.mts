// A database with one user, for the demonstration. Your app has its own.
import pg from 'pg';
import { hashPassword } from './passwords.mjs';

/** Starts a PostgreSQL in this process, which keeps its data in memory. */
export async function startEmbeddedPostgres(): Promise<pg.PoolConfig> {
  const { PGlite } = await import('@electric-sql/pglite');
  const { PGLiteSocketServer } = await import('@electric-sql/pglite-socket');
  const server = new PGLiteSocketServer({
    db: await PGlite.create(),
    host: '127.0.0.1',
    port: 0,
    maxConnections: 10,
  });
  await server.start();
  // It runs one query at a time.
  return { connectionString: `postgres://postgres@${server.getServerConn()}/postgres`, max: 1 };
}

/** Creates the table if it is missing, gives Jane a password, and returns her id. */
export async function addJane(connection: pg.PoolConfig, email: string, password: string): Promise<number> {
  const client = new pg.Client(connection);
  await client.connect();
  try {
    await client.query(`
      CREATE TABLE IF NOT EXISTS example_users (
        id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        email text NOT NULL UNIQUE,
        email_verified_at timestamptz,
        first_name text,
        last_name text,
        password_hash text NOT NULL,
        disabled boolean NOT NULL DEFAULT false
      );
      CREATE INDEX IF NOT EXISTS example_users_id_text ON example_users ((id::text))`);
    const { rows } = await client.query(
      `INSERT INTO example_users (email, email_verified_at, first_name, last_name, password_hash)
       VALUES ($1, now(), 'Jane', 'Doe', $2)
       ON CONFLICT (email) DO UPDATE SET password_hash = $2 RETURNING id`,
      [email, await hashPassword(password)],
    );
    return rows[0].id;
  } finally {
    await client.end();
  }
}
