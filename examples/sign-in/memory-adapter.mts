// Where oidc-provider keeps its tokens and grants. A restart loses them, so yours is a database.
import type { Adapter, AdapterPayload } from 'oidc-provider';

/** The provider calls this once for each kind of thing that it stores. */
export function createMemoryAdapter(): Adapter {
  const rows = new Map<string, { payload: AdapterPayload; expiresAt: number }>();
  const findBy = (name: 'uid' | 'userCode', value: string): AdapterPayload | undefined =>
    [...rows.values()].find(({ payload }) => payload[name] === value)?.payload;

  return {
    async upsert(id, payload, seconds) {
      const now = Date.now();
      for (const [key, { expiresAt }] of rows) if (expiresAt < now) rows.delete(key);
      rows.set(id, { payload, expiresAt: now + (seconds ?? Infinity) * 1000 });
    },
    find: async (id) => rows.get(id)?.payload,
    findByUid: async (uid) => findBy('uid', uid),
    findByUserCode: async (userCode) => findBy('userCode', userCode),
    async consume(id) {
      const row = rows.get(id);
      if (row) row.payload.consumed = Math.floor(Date.now() / 1000);
    },
    async destroy(id) {
      rows.delete(id);
    },
    async revokeByGrantId(grantId) {
      for (const [id, { payload }] of rows) if (payload.grantId === grantId) rows.delete(id);
    },
  };
}
