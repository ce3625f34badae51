// One instance of a fleet: projects, users and revocation in PostgreSQL, DPoP replay in Redis.
import { once } from 'node:events';
import { createServer } from 'node:http';
import express, { type Request } from 'express';
import {
  createJwtVerifier,
  createProjectResolver,
  createUserInfoRouter,
  OIDC_SCOPES,
} from 'express-oidc-userinfo';
import { codeOf, framesOf, log } from './log.mjs';
import { connectPostgres } from './postgres.mjs';
import { connectRedis } from './redis.mjs';

const TIMEOUT_MS = 8000;
const CLOSE_TIMEOUT_MS = 2000;

function setting(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`Set ${name} in the environment.`);
  return value;
}

const publicBase = new URL(setting('PUBLIC_URL'));
const database = connectPostgres(setting('DATABASE_URL'));
const replayStore = connectRedis(setting('REDIS_URL'));

const resolveProject = createProjectResolver({
  ttlMs: Number(process.env.PROJECT_TTL_MS || 60_000),
  findProject: database.findProject,
  buildProject: ({ id, issuer, audience }) => ({
    projectId: id,
    verifyToken: createJwtVerifier({ issuer, audience }),
    findUser: (sub) => database.findUser(id, sub),
    isActive: (token) => database.isActive(id, token),
    scopes: OIDC_SCOPES,
    // The pool's own time limits protect the database. This only keeps one busy project from crowding out the others.
    maxConcurrent: 50,
  }),
});

/** The URL that the client called, for DPoP. */
function publicUrl(req: Request): URL {
  const url = new URL(publicBase);
  url.pathname = publicBase.pathname.replace(/\/$/, '') + new URL(req.originalUrl, publicBase).pathname;
  // Without an id in the path, the project was found by this name, so it is one of its domains.
  if (req.params.projectId === undefined) url.hostname = req.hostname;
  return url;
}

const app = express().disable('x-powered-by');
app.use(
  createUserInfoRouter({
    resolveProject,
    timeoutMs: TIMEOUT_MS,
    dpop: { replayStore, publicUrl },
    // `sub` stays out of the log: with some issuers it is an email address.
    onResult: (result) =>
      log('userinfo', {
        ...result,
        sub: undefined,
        cause: codeOf(result.cause),
        stack: framesOf(result.cause),
      }),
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
// A service that has gone silent never closes its side of a connection, which would keep the process alive.
setTimeout(() => {
  log('connections_abandoned');
  process.exit();
}, CLOSE_TIMEOUT_MS).unref();
await replayStore.close();
await database.close();
log('stopped');
