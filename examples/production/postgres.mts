import { type AccessToken, UnavailableError } from 'express-oidc-userinfo';
import pg from 'pg';
import { codeOf, log } from './log.mjs';

export interface Database {
  findUser: (sub: string) => Promise<object | null>;
  isActive: (token: AccessToken) => Promise<boolean>;
  close: () => Promise<void>;
}

/** Users and revocation, in the tables of schema.sql. */
export function connectPostgres(connectionString: string): Database {
  const pool = new pg.Pool({ connectionString, connectionTimeoutMillis: 2000, query_timeout: 2000 });
  // Without a listener, an idle connection that breaks would end the process.
  pool.on('error', (error) => log('postgres_error', { code: codeOf(error) }));

  async function firstRow(sql: string, values: unknown[]): Promise<pg.QueryResultRow | undefined> {
    try {
      return (await pool.query(sql, values)).rows[0];
    } catch (cause) {
      throw new UnavailableError('the PostgreSQL query failed', { cause });
    }
  }

  return {
    async findUser(sub) {
      // Any other text is no user, and PostgreSQL would refuse it as a bigint.
      if (!/^[1-9]\d{0,18}$/.test(sub) || BigInt(sub) >= 2n ** 63n) return null;
      const row = await firstRow(
        `SELECT name, email, email_verified, birthdate, postal_code, updated_at
         FROM users WHERE id = $1 AND NOT disabled`,
        [sub],
      );
      return row ? { ...row, address: { postal_code: row.postal_code } } : null;
    },

    async isActive({ clientId, payload }) {
      // A token without a jti could never be revoked.
      if (typeof payload.jti !== 'string') return false;
      const row = await firstRow(
        `SELECT 1 FROM clients
         WHERE id = $1 AND active AND NOT EXISTS (SELECT 1 FROM revoked_tokens WHERE jti = $2)`,
        [clientId, payload.jti],
      );
      return row !== undefined;
    },

    close: () => pool.end(),
  };
}
