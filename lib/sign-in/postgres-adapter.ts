// The table is a stored format: every later release must read it. spec/sign-in/fixtures has a dump of it.
import { hintAboutCode } from '../advice/debug-log';
import { logError } from '../http/report';
import { setBrand } from '../support/brands';
import { errorCodeOf } from '../support/errors';
import type { JsonObject } from '../support/objects';
import { sha256 } from '../support/text';
import { loadProvider } from './load-provider';
import { onceAMinute } from './sweep';
import type { ModelAdapter, SignInAdapter } from './types';

/** Anything with pg's `query`, such as a `Pool` or PGlite. */
interface PostgresPool {
  /** Runs one statement. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- a driver may have its own type for the values
  query(text: string, values: any[]): Promise<{ rows: unknown[] }>;
}

/** Runs one statement, and returns its rows. */
type Query = (text: string, values: unknown[]) => Promise<JsonObject[]>;

const FACTORY_NAME = 'createPostgresAdapter';

/**
 * One statement, so that it is one transaction on any pool. docs/sign-in-storage.md has the same SQL.
 * A payload is `text`, because it holds a request's parameters, and `jsonb` refuses some characters.
 */
const CREATE_TABLE = `DO $$ BEGIN
  CREATE TABLE oidc_sign_in (
    model text NOT NULL,
    id_hash text NOT NULL,
    payload text NOT NULL,
    consumed boolean NOT NULL DEFAULT false,
    grant_id text,
    session_uid text,
    expires_at timestamptz,
    PRIMARY KEY (model, id_hash)
  );
  CREATE INDEX oidc_sign_in_grant_id ON oidc_sign_in (grant_id) WHERE grant_id IS NOT NULL;
  CREATE INDEX oidc_sign_in_session_uid ON oidc_sign_in (session_uid) WHERE session_uid IS NOT NULL;
  CREATE INDEX oidc_sign_in_expires_at ON oidc_sign_in (expires_at);
END $$`;

const UNDEFINED_TABLE = '42P01';

/** A batch ends well within a usual `statement_timeout`. */
const SWEEP_BATCH = 1000;

const DELETE_EXPIRED = `DELETE FROM oidc_sign_in WHERE ctid = ANY (ARRAY (
  SELECT ctid FROM oidc_sign_in WHERE expires_at <= $1 ORDER BY expires_at LIMIT ${SWEEP_BATCH} FOR UPDATE SKIP LOCKED
)) RETURNING 1`;

/**
 * Makes an adapter that keeps a sign-in's codes and tokens in PostgreSQL, as hashes, in the table `oidc_sign_in`.
 * It creates that table when it first needs it, and deletes the rows that have expired.
 *
 * @example
 * ```ts
 * const adapter = createPostgresAdapter(pool);
 * ```
 */
export function createPostgresAdapter(pool: PostgresPool): SignInAdapter {
  if (typeof (pool as Partial<PostgresPool> | null | undefined)?.query !== 'function')
    throw new TypeError(`${FACTORY_NAME}: expected a pool with the method query(text, values), such as pg's`);
  const sweep = onceAMinute(() => void deleteExpired(pool));
  const query: Query = async (text, values) => {
    const { rows } = await queryTable(pool, text, values);
    sweep();
    return rows as JsonObject[];
  };
  return class extends PostgresAdapter {
    constructor(model: string) {
      super(model, query);
    }
  };
}
setBrand(createPostgresAdapter, 'factory', FACTORY_NAME);

/** Runs a statement. If the table is missing, it creates the table, and runs the statement again. */
async function queryTable(pool: PostgresPool, text: string, values: unknown[]): Promise<{ rows: unknown[] }> {
  try {
    return await pool.query(text, values);
  } catch (error) {
    if (errorCodeOf(error) !== UNDEFINED_TABLE) throw error;
  }
  try {
    await pool.query(CREATE_TABLE, []);
  } catch (creationError) {
    // Another request or instance may have created it first. If not, the reason is in the creation's error.
    return pool.query(text, values).catch(() => {
      throw creationError;
    });
  }
  return pool.query(text, values);
}

/** It never rejects, and no request waits for it. */
async function deleteExpired(pool: PostgresPool): Promise<void> {
  try {
    let deleted = SWEEP_BATCH;
    while (deleted === SWEEP_BATCH) deleted = (await pool.query(DELETE_EXPIRED, [timeIn(0)])).rows.length;
  } catch (error) {
    logError(`sign-in: expired rows could not be deleted${hintAboutCode(error, '')}`, error);
  }
}

/** oidc-provider's adapter for one model. */
class PostgresAdapter implements ModelAdapter {
  constructor(
    private readonly model: string,
    private readonly query: Query,
  ) {}

  async upsert(id: string, payload: JsonObject, expiresIn?: number): Promise<void> {
    // A token's `jti` is its value. A session is also found by its `uid`, so it alone must keep its `jti`.
    const isSession = this.model === 'Session';
    const json = JSON.stringify(isSession ? payload : { ...payload, jti: undefined }, withoutSignedHint);
    await this.query(
      `INSERT INTO oidc_sign_in (model, id_hash, payload, grant_id, session_uid, expires_at) VALUES ($1, $2, $3, $4, $5, $6)
       ON CONFLICT (model, id_hash) DO UPDATE SET payload = $3, grant_id = $4, session_uid = $5, expires_at = $6`,
      [
        this.model,
        sha256(id),
        json,
        payload.grantId ?? null,
        isSession ? payload.uid : null,
        expiresIn === undefined ? null : timeIn(expiresIn),
      ],
    );
  }

  async find(id: string): Promise<JsonObject | undefined> {
    const payload = await this.findBy('id_hash', sha256(id));
    return payload && { ...payload, jti: id };
  }

  findByUid(uid: string): Promise<JsonObject | undefined> {
    return this.findBy('session_uid', uid);
  }

  /** oidc-provider finds a code, and then consumes it. Of two requests that have both found it, only one changes the row. */
  async consume(id: string): Promise<void> {
    const changed = await this.query(
      'UPDATE oidc_sign_in SET consumed = true WHERE model = $1 AND id_hash = $2 AND NOT consumed RETURNING 1',
      [this.model, sha256(id)],
    );
    if (changed.length === 0) throw new (loadProvider().errors.InvalidGrant)();
  }

  async destroy(id: string): Promise<void> {
    await this.query('DELETE FROM oidc_sign_in WHERE model = $1 AND id_hash = $2', [this.model, sha256(id)]);
  }

  async revokeByGrantId(grantId: string): Promise<void> {
    await this.query('DELETE FROM oidc_sign_in WHERE model = $1 AND grant_id = $2', [this.model, grantId]);
  }

  private async findBy(column: 'id_hash' | 'session_uid', value: string): Promise<JsonObject | undefined> {
    const [row] = await this.query(
      `SELECT payload, consumed FROM oidc_sign_in WHERE model = $1 AND ${column} = $2 AND (expires_at > $3) IS NOT FALSE`,
      [this.model, value, timeIn(0)],
    );
    if (!row) return undefined;
    const payload = JSON.parse(row.payload as string) as JsonObject;
    return row.consumed === true ? { ...payload, consumed: true } : payload;
  }
}

/** An unfinished sign-in holds its request's `id_token_hint`, which has been verified. Without its signature, that is no token. */
function withoutSignedHint(name: string, value: unknown): unknown {
  return name === 'id_token_hint' && typeof value === 'string'
    ? value.slice(0, value.lastIndexOf('.') + 1)
    : value;
}

/** Times come from the app's clock, as those inside a payload do. */
function timeIn(seconds: number): string {
  return new Date(Date.now() + seconds * 1000).toISOString();
}
