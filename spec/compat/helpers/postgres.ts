import { PGlite } from '@electric-sql/pglite';
import { PGLiteSocketServer } from '@electric-sql/pglite-socket';
import pg from 'pg';
import { freePort } from '../../helpers/http';

/** An embedded PostgreSQL that drivers reach on loopback, after running `sql`. The caller closes it. */
export async function startPostgres(sql) {
  const db = await PGlite.create();
  await db.exec(sql);
  const port = await freePort();
  const server = new PGLiteSocketServer({ db, port, host: '127.0.0.1', maxConnections: 10 });
  await server.start();
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  const pool = new pg.Pool({ connectionString: url, max: 1 });
  async function close() {
    await pool.end();
    await server.stop();
    await db.close();
  }
  return { db, url, pool, close };
}

/** A pool whose server is down. */
export const deadPool = async () => new pg.Pool({ host: '127.0.0.1', port: await freePort() });
