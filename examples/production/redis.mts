import type { ReplayStore } from 'express-oidc-userinfo';
import { createClient } from 'redis';
import { codeOf, log } from './log.mjs';

/** The DPoP replay store that all instances share. It connects, and reconnects, in the background. */
export function connectRedis(url: string): ReplayStore & { close: () => Promise<void> } {
  // Without the offline queue, a command fails at once while Redis is away, and the answer is 503.
  const redis = createClient({ url, disableOfflineQueue: true, socket: { reconnectStrategy: () => 500 } });
  const logError = (error: unknown): void => log('redis_error', { code: codeOf(error) });
  redis.on('error', logError).on('ready', () => log('redis_ready'));
  redis.connect().catch(logError);

  return {
    // Not `set`, whose options differ between versions: node-redis 4 would drop NX, and let every replay pass.
    claim: async (key, ttlSeconds) =>
      String(await redis.sendCommand(['SET', `dpop:${key}`, '1', 'NX', 'EX', String(ttlSeconds)])) === 'OK',
    close: () => redis.disconnect(),
  };
}
