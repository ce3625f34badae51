import { UnavailableError } from 'express-oidc-userinfo';
import pg from 'pg';
import { matchesHash } from './passwords.mjs';

export interface Users {
  /** The id of the user with this email address and password, if there is one. */
  logIn: (email: string, password: string) => Promise<number | undefined>;
  findUser: (sub: string) => Promise<object | null | undefined>;
}

/** The users in PostgreSQL. `findUser` is the manual's recipe. */
export function connectUsers(connection: pg.PoolConfig): Users {
  const pool = new pg.Pool({
    ...connection,
    connectionTimeoutMillis: 2000, // the longest wait for a free connection
    query_timeout: 4000, // the longest wait for an answer
  });
  pool.on('error', () => console.error('an idle database connection broke'));

  return {
    async logIn(email, password) {
      // PostgreSQL refuses text that holds a NUL.
      if (email.includes('\0')) return undefined;
      const { rows } = await pool.query(
        'SELECT id, password_hash FROM example_users WHERE email = $1 AND disabled IS NOT TRUE',
        [email],
      );
      return (await matchesHash(password, rows[0]?.password_hash)) ? rows[0].id : undefined;
    },

    async findUser(sub) {
      if (sub.includes('\0')) return null; // PostgreSQL refuses such text.
      const sql = 'SELECT * FROM example_users WHERE id::text = $1 AND disabled IS NOT TRUE';
      const { rows } = await pool.query(sql, [sub]).catch((cause) => {
        // A wrong query gets 500, and an outage 503.
        throw cause.code?.startsWith('42') ? cause : new UnavailableError('the user query failed', { cause });
      });
      return rows[0];
    },
  };
}
