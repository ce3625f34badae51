import { setTimeout } from 'node:timers/promises';
import { users } from './fixtures.mjs';

export const LOOKUP_MS = 50;
export const POOL_SIZE = 10;

/** A `findUser` on a pool of connections, which queues as a database driver's does. */
export function slowStore({ obeysSignal, maxWaiting = Infinity }) {
  const waiting = new Set();
  let free = POOL_SIZE;

  return async (sub, context) => {
    if (free > 0) free -= 1;
    else if (waiting.size >= maxWaiting) throw new (await import('express-oidc-userinfo')).UnavailableError();
    else {
      await new Promise((resolve, reject) => {
        waiting.add(resolve);
        if (obeysSignal)
          context.signal.addEventListener(
            'abort',
            () => waiting.delete(resolve) && reject(context.signal.reason),
          );
      });
    }
    await setTimeout(LOOKUP_MS);
    const [next] = waiting;
    if (waiting.delete(next)) next();
    else free += 1;
    return users.get(sub);
  };
}
