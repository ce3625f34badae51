import type { ReplayStore } from 'express-oidc-userinfo';
import { createClient } from 'redis';
import { codeOf, log } from './log.mjs';

/** The DPoP replay store that all instances share. It connects, and reconnects, in the background. */
export function connectRedis(url: string): ReplayStore & { close: () => void } {
  // Without the offline queue, a command fails at once while Redis is away, and the answer is 503.
  const redis = createClient({ url, disableOfflineQueue: true, socket: { reconnectStrategy: () => 500 } });
  const logError = (error: unknown): void => log('redis_error', { code: codeOf(error) });
  redis.on('error', logError).on('ready', () => log('redis_ready'));
  redis.connect().catch(logError);

  return {
    claim: async (key, ttlSeconds) =>
      (await redis.set(`dpop:${key}`, '1', {
        condition: 'NX',
        expiration: { type: 'EX', value: ttlSeconds },
      })) === 'OK',
    close: () => redis.destroy(),
  };
}
