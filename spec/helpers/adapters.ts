// Adapters for the sign-in's specs.
import { PGlite } from '@electric-sql/pglite';
import { createPostgresAdapter } from '../../lib/sign-in';

let database;

/** An embedded PostgreSQL without the adapter's table. Starting one takes seconds, so the specs of a worker share it. */
export async function emptyDatabase() {
  database ??= new PGlite();
  await database.exec('RESET ROLE; DROP TABLE IF EXISTS oidc_sign_in');
  return database;
}

export const newPostgresAdapter = async () => createPostgresAdapter(await emptyDatabase());

/** An adapter as a team would write one. `change` may replace its methods. Its rows are in `rows`, under "model id". */
export function newPlainAdapter(change) {
  const rows = new Map();
  const adapter = (model) => {
    const live = (id) => {
      const row = rows.get(`${model} ${id}`);
      return row?.expiresAt > Date.now() ? row : undefined;
    };
    const methods = {
      async upsert(id, payload, expiresIn) {
        const expiresAt = Date.now() + expiresIn * 1000;
        rows.set(`${model} ${id}`, {
          model,
          payload: JSON.parse(JSON.stringify(payload)),
          expiresIn,
          expiresAt,
        });
      },
      find: async (id) => structuredClone(live(id)?.payload),
      consume: async (id) => void Object.assign(live(id)?.payload ?? {}, { consumed: Date.now() / 1000 }),
      destroy: async (id) => void rows.delete(`${model} ${id}`),
      async revokeByGrantId(grantId) {
        for (const [key, row] of rows)
          if (row.model === model && row.payload.grantId === grantId) rows.delete(key);
      },
    };
    return { ...methods, ...change?.(methods, model) };
  };
  const rowsOf = (model) => [...rows.values()].filter((row) => row.model === model);
  return Object.assign(adapter, { rows, rowsOf });
}

/** Awaits `before(model, method, ...args)` ahead of each call of an adapter, so that a spec can hold that call up or fail it. */
export function intercept(Adapter, before) {
  return (model) => {
    const inner = Adapter.prototype ? new Adapter(model) : Adapter(model);
    const wrap = (method) => [
      method,
      async (...args) => (await before(model, method, ...args), inner[method](...args)),
    ];
    return Object.fromEntries(['upsert', 'find', 'consume', 'destroy', 'revokeByGrantId'].map(wrap));
  };
}

/** A place where callers wait. `reached` resolves once `count` of them are there, and `open` lets them and all later ones go on. */
export function newGate(count = 1) {
  let arrive, open;
  const reached = new Promise((resolve) => (arrive = resolve));
  const opened = new Promise((resolve) => (open = resolve));
  return { reached, open, wait: () => (--count === 0 && arrive(), opened) };
}
