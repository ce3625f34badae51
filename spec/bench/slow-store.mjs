import { setTimeout } from 'node:timers/promises';
import { users } from './fixtures.mjs';

const LOOKUP_MS = 50;
const POOL_SIZE = 10;

/** Lookups a second. */
export const CAPACITY = (POOL_SIZE * 1000) / LOOKUP_MS;

/** A `findUser` on a pool of connections, which queues as a database driver's does, and ignores the signal. */
export function slowStore() {
  // When each connection is next free. Timers that waited for each other would add their lateness up.
  const freeAt = Array(POOL_SIZE).fill(0);

  return async (sub) => {
    const now = performance.now();
    const endsAt = Math.max(now, freeAt.shift()) + LOOKUP_MS;
    freeAt.push(endsAt);
    await setTimeout(endsAt - now);
    return users.get(sub);
  };
}
