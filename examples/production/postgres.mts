import { type AccessToken, UnavailableError } from 'express-oidc-userinfo';
import pg from 'pg';
import { codeOf, log } from './log.mjs';

export interface ProjectRow {
  id: string;
  issuer: string;
  audience: string;
}

export interface Database {
  findProject: (key: { projectId: string | undefined; hostname: string }) => Promise<ProjectRow | undefined>;
  findUser: (projectId: string, sub: string) => Promise<object | null>;
  isActive: (projectId: string, token: AccessToken) => Promise<boolean>;
  close: () => Promise<void>;
}

const QUERY_CANCELED = '57014';

/** Projects, users and revocation, in the tables of schema.sql. */
export function connectPostgres(connectionString: string): Database {
  const pool = new pg.Pool({
    connectionString,
    max: 10,
    // Under overload, a query gives up instead of waiting in the pool until no one needs its result.
    connectionTimeoutMillis: 2000,
    // For a server that does not answer at all. schema.sql has the server end a slow query, since PgBouncer refuses `statement_timeout` here.
    query_timeout: 4000,
  });
  // Without these listeners, a connection that breaks would end the process. One that is in use fails its query too.
  pool.on('connect', (client) => client.on('error', () => undefined));
  pool.on('error', (error) => log('postgres_error', { code: codeOf(error) }));

  /** `pool.query` would replace its connection after any error, and for a moment the server would hold both. */
  async function query<Row extends pg.QueryResultRow>(sql: string, values: unknown[]): Promise<Row[]> {
    const client = await pool.connect();
    let isBroken = false;
    try {
      return (await client.query<Row>(sql, values)).rows;
    } catch (error) {
      isBroken = !(error instanceof pg.DatabaseError && error.code === QUERY_CANCELED);
      throw error;
    } finally {
      client.release(isBroken);
    }
  }

  async function firstRow<Row extends pg.QueryResultRow>(
    sql: string,
    values: unknown[],
  ): Promise<Row | undefined> {
    try {
      return (await query<Row>(sql, values))[0];
    } catch (cause) {
      throw new UnavailableError('the PostgreSQL query failed', { cause });
    }
  }

  return {
    // Both queries give the same row, so a project's path and its domains share one verifier.
    findProject: ({ projectId, hostname }) =>
      projectId === undefined
        ? firstRow(
            'SELECT id, issuer, audience FROM projects JOIN domains ON project_id = id WHERE hostname = $1',
            [hostname],
          )
        : firstRow('SELECT id, issuer, audience FROM projects WHERE id = $1', [projectId]),

    async findUser(projectId, sub) {
      // Any other text is no user, and PostgreSQL would refuse it as a bigint.
      if (!/^[1-9]\d{0,18}$/.test(sub) || BigInt(sub) >= 2n ** 63n) return null;
      const row = await firstRow(
        `SELECT name, email, email_verified, birthdate, postal_code, updated_at
         FROM users WHERE project_id = $1 AND id = $2 AND disabled IS NOT TRUE`,
        [projectId, sub],
      );
      return row ? { ...row, address: { postal_code: row.postal_code } } : null;
    },

    async isActive(projectId, { clientId, payload }) {
      // A token without a jti could never be revoked.
      if (typeof payload.jti !== 'string') return false;
      const row = await firstRow(
        `SELECT 1 FROM clients WHERE project_id = $1 AND id = $2 AND active
         AND NOT EXISTS (SELECT 1 FROM revoked_tokens WHERE project_id = $1 AND jti = $3)`,
        [projectId, clientId, payload.jti],
      );
      return row !== undefined;
    },

    close: () => pool.end(),
  };
}
