// Starts the app, and prints its settings and commands to try.
import { createPrivateKey, generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { createApp } from './app.mjs';
import { client, model } from './model.mjs';
import { CLIENT_SECRET, PASSWORD, PORT, REDIRECT_URI } from './settings.mjs';

// In production, read the key from your secret store, so that every instance has the same one.
const { privateKey } = generateKeyPairSync('rsa', {
  modulusLength: 2048,
  publicKeyEncoding: { type: 'spki', format: 'pem' },
  privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
});

const server = createServer();
await once(server.listen(PORT, '127.0.0.1'), 'listening');
const issuer = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
server.on('request', createApp(issuer, createPrivateKey(privateKey)));

// A secret is printed only if it was made up here.
const secret = process.env.CLIENT_SECRET ? '$CLIENT_SECRET' : CLIENT_SECRET;
const password = process.env.PASSWORD ? '$PASSWORD' : PASSWORD;
console.log(`Listening on ${issuer}
Client ${client.id} has the secret ${secret}, and jane the password ${password} (so has joe)
Its redirect URI is ${REDIRECT_URI}`);

for (const [title, seconds] of Object.entries({ 'A live token': 3600, 'A refusal: an expired token': -1 })) {
  const [accessToken, accessTokenExpiresAt] = [randomUUID(), new Date(Date.now() + seconds * 1000)];
  const user = { id: 'u1' };
  await model.saveToken(
    { accessToken, accessTokenExpiresAt, scope: ['openid', 'email'], client, user },
    client,
    user,
  );
  console.log(`\n# ${title}\ncurl ${issuer}/oauth2/userinfo -H "Authorization: Bearer ${accessToken}"`);
}
