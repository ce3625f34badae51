import type { ReplayStore } from 'express-oidc-userinfo';
import { createClient, type RedisClientType } from 'redis';
import { codeOf, log } from './log.mjs';

/** A claim that waits holds one of its project's `maxConcurrent` places, which bearer requests need too. */
const CLAIM_TIMEOUT_MS = 750;

/** A new connection must be ready within this time, or it is replaced. */
const READY_TIMEOUT_MS = 3000;

const logError = (error: unknown): void => log('redis_error', { code: codeOf(error) });

function connect(url: string): RedisClientType {
  // Without the offline queue, a command fails at once while Redis is away, and the answer is 503.
  const client: RedisClientType = createClient({
    url,
    disableOfflineQueue: true,
    socket: { reconnectStrategy: () => 500 },
  });
  client.on('error', logError).on('ready', () => log('redis_ready'));
  client.connect().catch(logError);
  return client;
}

/** Closes the connection without waiting for Redis, and fails the commands that wait for an answer. */
async function disconnect(client: RedisClientType): Promise<void> {
  if (client.isOpen) await client.disconnect();
}

/** The DPoP replay store that all instances share. It connects, and reconnects, in the background. */
export function connectRedis(url: string): ReplayStore & { close: () => Promise<void> } {
  let current = connect(url);

  // node-redis reconnects by itself when a connection closes, but not when one goes silent, in use or during its handshake.
  function replace(): void {
    disconnect(current).catch(logError);
    current = connect(url);
    readinessCheck.refresh();
  }
  const readinessCheck = setInterval(() => {
    if (!current.isReady) replace();
  }, READY_TIMEOUT_MS);

  return {
    async claim(key, ttlSeconds) {
      const client = current;
      const timer = setTimeout(() => {
        if (client !== current) return;
        log('redis_silent');
        replace();
      }, CLAIM_TIMEOUT_MS);
      try {
        // Not `set`, whose options differ between versions: node-redis 4 would drop NX, and let every replay pass.
        const reply = await client.sendCommand(['SET', `dpop:${key}`, '1', 'NX', 'EX', String(ttlSeconds)]);
        return String(reply) === 'OK';
      } finally {
        clearTimeout(timer);
      }
    },

    close() {
      clearInterval(readinessCheck);
      return disconnect(current);
    },
  };
}
