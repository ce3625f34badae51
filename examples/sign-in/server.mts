// Starts the app on loopback, and prints what to open.
import { createPrivateKey, generateKeyPairSync, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { createPostgresAdapter, type SignInAdapter } from 'express-oidc-userinfo/sign-in';
import pg from 'pg';
import { createApp } from './app.mjs';
import { createUsers } from './users.mjs';

const { PORT, REDIRECT_URI, CLIENT_SECRET, PASSWORD, DATABASE_URL } = process.env;
// The default is oauth2-proxy's.
const redirectUri = REDIRECT_URI || 'http://127.0.0.1:4180/oauth2/callback';
const clientSecret = CLIENT_SECRET || randomBytes(16).toString('hex');
const password = PASSWORD || randomBytes(8).toString('hex');

// In production, read the key from your secret store, so that every instance has the same one.
const { privateKey } = generateKeyPairSync('rsa', {
  modulusLength: 2048,
  publicKeyEncoding: { type: 'spki', format: 'pem' },
  privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
});
const signingKey = createPrivateKey(privateKey);

function connect(connectionString: string): SignInAdapter {
  const pool = new pg.Pool({ connectionString, connectionTimeoutMillis: 2000, query_timeout: 4000 });
  pool.on('error', () => console.error('an idle database connection broke'));
  return createPostgresAdapter(pool);
}

const server = createServer();
await once(server.listen(Number(PORT || '3000'), '127.0.0.1'), 'listening');
const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
const adapter = DATABASE_URL ? connect(DATABASE_URL) : undefined;
const users = createUsers();
const { app } = createApp({ origin, redirectUri, clientSecret, users, password, signingKey, adapter });
server.on('request', app);

// A secret is printed only if it was made up here.
console.log(`Open ${origin}/client
Log in as jane or joe, with the password ${PASSWORD ? 'in $PASSWORD' : password}

For a client of your own, whose id is my-app:
export ISSUER=${origin}/oidc
export REDIRECT_URI='${redirectUri}'${CLIENT_SECRET ? '' : `\nexport CLIENT_SECRET=${clientSecret}`}`);
