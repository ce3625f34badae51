// An app that signs its own tokens, and publishes its keys and its UserInfo endpoint for clients to discover.
import { createPublicKey, generateKeyPairSync, randomUUID } from 'node:crypto';
import express from 'express';
import { COMMON_FIELDS, createJwtVerifier, createUserInfoRouter } from 'express-oidc-userinfo';
import jwt from 'jsonwebtoken';
import { printCurl, serve } from './serve.mjs';

const users = new Map([['u1', { firstName: 'Jane', email: 'jane@example.com', emailVerified: true }]]);

// In production, read the key from your secret store, so that every instance has the same one.
const { privateKey, publicKey } = generateKeyPairSync('rsa', {
  modulusLength: 2048,
  publicKeyEncoding: { type: 'spki', format: 'pem' },
  privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
});
const kid = 'key-1';
const audience = 'my-api';

const app = express();
const issuer = await serve(app);

/** Call this once your own login has authenticated the user, and they have granted the scopes. */
function issueTokens(sub: string, client_id: string, scope: string): { access: string; refresh: string } {
  const sign = (token_use: string, typ: string, expiresIn: number): string =>
    jwt.sign({ sub, client_id, scope, token_use }, privateKey, {
      header: { alg: 'RS256', typ, kid },
      issuer,
      audience,
      expiresIn,
      jwtid: randomUUID(),
    });
  // One key signs both, so only these marks keep a refresh token from passing for an access token.
  return { access: sign('access', 'at+jwt', 900), refresh: sign('refresh', 'refresh+jwt', 30 * 86_400) };
}

// Add your login's `authorization_endpoint` and `token_endpoint` here.
app.get('/.well-known/openid-configuration', (_req, res) => {
  res.json({
    issuer,
    jwks_uri: `${issuer}/.well-known/jwks.json`,
    userinfo_endpoint: `${issuer}/oauth2/userinfo`,
    scopes_supported: ['openid', 'profile', 'email', 'phone'],
    subject_types_supported: ['public'],
  });
});

const jwk = { ...createPublicKey(publicKey).export({ format: 'jwk' }), kid, alg: 'RS256', use: 'sig' };
app.get('/.well-known/jwks.json', (_req, res) => res.json({ keys: [jwk] }));

app.use(
  createUserInfoRouter({
    verifyToken: createJwtVerifier({ issuer, audience, publicKey, typ: 'at+jwt' }),
    findUser: (sub) => users.get(sub),
    fields: COMMON_FIELDS,
  }),
);

const { access, refresh } = issueTokens('u1', 'my-app', 'openid profile email');
printCurl('The access token', `${issuer}/oauth2/userinfo`, access);
printCurl('A refusal: the refresh token', `${issuer}/oauth2/userinfo`, refresh);
