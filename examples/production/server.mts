// One instance of a fleet: users and revocation in PostgreSQL, DPoP replay in Redis.
import { once } from 'node:events';
import { createServer } from 'node:http';
import express from 'express';
import { createJwtVerifier, createUserInfoRouter, OIDC_SCOPES } from 'express-oidc-userinfo';
import { codeOf, log } from './log.mjs';
import { connectPostgres } from './postgres.mjs';
import { connectRedis } from './redis.mjs';

const TIMEOUT_MS = 8000;

function setting(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`Set ${name} in the environment.`);
  return value;
}

const publicOrigin = new URL(setting('PUBLIC_ORIGIN')).origin;
const verifyToken = createJwtVerifier({ issuer: setting('ISSUER'), audience: setting('AUDIENCE') });
const database = connectPostgres(setting('DATABASE_URL'));
const replayStore = connectRedis(setting('REDIS_URL'));

const app = express().disable('x-powered-by');
app.use(
  createUserInfoRouter({
    verifyToken,
    findUser: database.findUser,
    isActive: database.isActive,
    scopes: OIDC_SCOPES,
    timeoutMs: TIMEOUT_MS,
    dpop: { replayStore, publicUrl: (req) => publicOrigin + req.baseUrl + req.path },
    // `sub` stays out of the log: with some issuers it is an email address.
    onResult: (result) => log('userinfo', { ...result, sub: undefined, cause: codeOf(result.cause) }),
  }),
);

const server = createServer(app).listen(Number(process.env.PORT ?? 3000), process.env.HOST ?? '127.0.0.1');
await once(server, 'listening');
log('listening', { address: server.address() });

await Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);
log('stopping');
// Requests in flight end first. Their connections are closed as they fall idle, and the rest after the deadline.
const sweep = setInterval(() => server.closeIdleConnections(), 100);
setTimeout(() => server.closeAllConnections(), TIMEOUT_MS + 1000).unref();
await once(server.close(), 'close');
clearInterval(sweep);
replayStore.close();
await database.close();
log('stopped');
