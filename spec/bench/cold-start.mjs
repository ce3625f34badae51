// One cold start: prints the milliseconds from loading a contestant to its first answer.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import express from 'express';
import { AUDIENCE, claimsOf, ISSUER, lookupIn, PATH, users } from './fixtures.mjs';
import { send } from './send.mjs';

const require = createRequire(import.meta.url);
const [name, jwksUri, token] = process.argv.slice(2);
const options = { issuer: ISSUER, audience: AUDIENCE, jwksUri };
const findUser = lookupIn(users);

const mount = {
  baseline: (app) => mount.ours(app, process.env.BENCH_BASELINE),
  ours(app, entry = 'express-oidc-userinfo') {
    const { COMMON_FIELDS, createJwtVerifier, createUserInfoRouter } = require(entry);
    app.use(
      createUserInfoRouter({ verifyToken: createJwtVerifier(options), findUser, fields: COMMON_FIELDS }),
    );
  },
  'express-oauth2-jwt-bearer'(app) {
    const check = require('express-oauth2-jwt-bearer').auth({ ...options, tokenSigningAlg: 'RS256' });
    app.get(PATH, check, async ({ auth: { payload } }, res) =>
      res.json(claimsOf(payload.sub, await findUser(payload.sub))),
    );
  },
};

const app = express();
const server = createServer(app);
await once(server.listen(0, '127.0.0.1'), 'listening');

const start = performance.now();
mount[name](app);
const status = await send(server.address(), false, { token });
if (status !== 200) throw new Error(`expected 200, got ${status}`);
console.log(JSON.stringify(performance.now() - start));
process.exit();
