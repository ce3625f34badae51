// The adapter for an app that has given none. oidc-provider's own keeps only about 1,000 rows, and evicts live tokens.
import { LRUCache } from 'lru-cache';
import type { JsonObject } from '../support/objects';
import { loadProvider } from './load-provider';
import { onceAMinute } from './sweep';
import type { ModelAdapter } from './types';

interface Row {
  /** Text, so that the row has a known size, and keeps no part of a request alive. */
  readonly json: string;
  readonly grantId: unknown;
  readonly expiresAtMs: number;
  isConsumed: boolean;
}

/** Anyone can start a sign-in, so the unfinished ones have a limit. It holds about 4,000 usual ones, and the oldest go first. */
const MAX_INTERACTION_BYTES = 8 * 1024 * 1024;

/** Text takes up to two bytes a character. The rest is for the key and the row itself. */
function bytesOf({ json }: Row): number {
  return 2 * json.length + 256;
}

/** Keeps one model's rows in memory until they expire. */
export class MemoryAdapter implements ModelAdapter {
  private readonly rows: Map<string, Row> | LRUCache<string, Row>;
  private readonly sweep = onceAMinute(() => {
    const now = Date.now();
    this.deleteWhere(({ expiresAtMs }) => expiresAtMs <= now);
  });

  constructor(model: string) {
    this.rows =
      model === 'Interaction'
        ? new LRUCache<string, Row>({ maxSize: MAX_INTERACTION_BYTES, sizeCalculation: bytesOf })
        : new Map<string, Row>();
  }

  upsert(id: string, payload: JsonObject, expiresIn: number): Promise<void> {
    this.sweep();
    const expiresAtMs = Date.now() + expiresIn * 1000;
    this.rows.set(id, {
      json: JSON.stringify(payload),
      grantId: payload.grantId,
      expiresAtMs,
      isConsumed: false,
    });
    return Promise.resolve();
  }

  find(id: string): Promise<JsonObject | undefined> {
    const row = this.rows.get(id);
    if (!row || row.expiresAtMs <= Date.now()) return Promise.resolve(undefined);
    const payload = JSON.parse(row.json) as JsonObject;
    return Promise.resolve(row.isConsumed ? { ...payload, consumed: true } : payload);
  }

  consume(id: string): Promise<void> {
    const row = this.rows.get(id);
    if (!row || row.isConsumed) return Promise.reject(new (loadProvider().errors.InvalidGrant)());
    row.isConsumed = true;
    return Promise.resolve();
  }

  destroy(id: string): Promise<void> {
    this.rows.delete(id);
    return Promise.resolve();
  }

  revokeByGrantId(grantId: string): Promise<void> {
    this.deleteWhere((row) => row.grantId === grantId);
    return Promise.resolve();
  }

  private deleteWhere(isUnwanted: (row: Row) => boolean): void {
    const unwanted = [...this.rows].filter(([, row]) => isUnwanted(row));
    for (const [id] of unwanted) this.rows.delete(id);
  }
}
