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
        'SELECT id, password_hash FROM example_users WHERE email = $1 AND NOT disabled',
        [email],
      );
      return (await matchesHash(password, rows[0]?.password_hash)) ? rows[0].id : undefined;
    },

    async findUser(sub) {
      try {
        const { rows } = await pool.query('SELECT * FROM example_users WHERE id = $1 AND NOT disabled', [
          sub,
        ]);
        // PostgreSQL also matches other spellings of an id, such as 01 for 1.
        return rows.find((row) => String(row.id) === sub);
      } catch (cause) {
        if (cause instanceof pg.DatabaseError) {
          // sub does not fit the type of the id column, so no user has it.
          if (cause.code?.startsWith('22') && cause.where?.includes('$1')) return null;
          // The query is wrong, as when a column is missing. The answer is 500.
          if (cause.code?.startsWith('42')) throw cause;
        }
        throw new UnavailableError('the user query failed', { cause }); // The answer is 503.
      }
    },
  };
}
