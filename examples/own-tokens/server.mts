// Starts the app with one user, logs her in, and prints commands to try.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { createApp } from './app.mjs';
import { addJane, startEmbeddedPostgres } from './demo-database.mjs';
import { createTokens } from './tokens.mjs';
import { connectUsers } from './users.mjs';

const { DATABASE_URL, JWT_SECRET = randomBytes(32).toString('base64'), PORT = '3000' } = process.env;

const tokens = createTokens(JWT_SECRET);
const connection = DATABASE_URL ? { connectionString: DATABASE_URL } : await startEmbeddedPostgres();
const jane = { email: 'jane@example.com', password: randomBytes(9).toString('hex') };
const janeId = await addJane(connection, jane.email, jane.password);

const server = createServer(createApp(tokens, connectUsers(connection)));
await once(server.listen(Number(PORT), '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

const form = new URLSearchParams(jane);
const login = await fetch(`${url}/login`, { method: 'POST', body: form });
if (!login.ok) throw new Error(`The login answered ${login.status}.`);
const { access_token } = (await login.json()) as { access_token: string };

console.log(`Listening on ${url}, with ${DATABASE_URL ? 'the PostgreSQL at DATABASE_URL' : 'an embedded PostgreSQL'}

# Log in
curl ${url}/login -d "${form}"

# The token from a login gets Jane's claims
curl ${url}/oauth2/userinfo -H "Authorization: Bearer ${access_token}"

# Her password-reset token has the same secret, and is refused
curl ${url}/oauth2/userinfo -H "Authorization: Bearer ${tokens.signResetToken(janeId)}"`);
