// An app that issues opaque tokens with @node-oauth/oauth2-server, and adds what OpenID Connect clients need:
// discovery, an ID token and the UserInfo endpoint.
import { randomUUID } from 'node:crypto';
import OAuth2Server from '@node-oauth/oauth2-server';
import express, { type ErrorRequestHandler } from 'express';
import {
  COMMON_FIELDS,
  createUserInfoRouter,
  DEFAULT_SCOPES,
  mapScopesToClaims,
  type VerifiedToken,
} from 'express-oidc-userinfo';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { printCurl, serve } from '../serve.mjs';
import { client, hashOf, jane, model, revoke, secrets } from './model.mjs';

const app = express();
const issuer = await serve(app);
const oauth = new OAuth2Server({ model });

/** The same tables serve the endpoint and the ID token, so the two cannot disagree. */
const tables = { scopes: DEFAULT_SCOPES, fields: COMMON_FIELDS };

async function verifyToken(token: string): Promise<VerifiedToken | null> {
  const row = await model.getAccessToken(token);
  // The model returns expired rows too. It must give the expiry as a Date, and delete a row to revoke its token.
  if (!row || !(row.accessTokenExpiresAt instanceof Date && row.accessTokenExpiresAt > new Date()))
    return null;
  return {
    sub: row.user.id,
    scope: row.scope,
    client_id: row.client.id,
    expiresAt: row.accessTokenExpiresAt,
  };
}

const findUser = (sub: string): object | null => (sub === jane.id && jane.disabled === false ? jane : null);

app.use(createUserInfoRouter({ verifyToken, findUser, ...tables }));
app.use(express.urlencoded({ extended: false }));

// In production, read the key from your secret store, so that every instance has the same one.
const { privateKey, publicKey } = await generateKeyPair('RS256');
const jwk = { ...(await exportJWK(publicKey)), kid: 'key-1', alg: 'RS256', use: 'sig' };
app.get('/.well-known/jwks.json', (_req, res) => res.json({ keys: [jwk] }));

app.get('/.well-known/openid-configuration', (_req, res) => {
  res.json({
    issuer,
    authorization_endpoint: `${issuer}/oauth2/authorize`,
    token_endpoint: `${issuer}/oauth2/token`,
    revocation_endpoint: `${issuer}/oauth2/revoke`,
    userinfo_endpoint: `${issuer}/oauth2/userinfo`,
    jwks_uri: `${issuer}/.well-known/jwks.json`,
    scopes_supported: ['openid', ...Object.keys(tables.scopes)],
    response_types_supported: ['code'],
    subject_types_supported: ['public'],
    id_token_signing_alg_values_supported: ['RS256'],
    token_endpoint_auth_methods_supported: ['client_secret_post'],
  });
});

/** Each code's `nonce`, which the ID token must repeat and the OAuth server does not keep. */
const nonces = new Map<string, unknown>();

app.get('/oauth2/authorize', async (req, res) => {
  // Your own login and consent pages go here.
  if (hashOf(req.get('authorization') ?? '') !== hashOf(`Basic ${btoa(`jane:${secrets.password}`)}`)) {
    res.set('WWW-Authenticate', 'Basic realm="login"').sendStatus(401);
    return;
  }
  const response = new OAuth2Server.Response();
  const authenticateHandler = { handle: () => jane };
  const code = await oauth.authorize(new OAuth2Server.Request(req), response, { authenticateHandler });
  nonces.set(code.authorizationCode, req.query.nonce);
  res.redirect(response.get('location'));
});

app.post('/oauth2/token', async (req, res) => {
  const response = new OAuth2Server.Response();
  const token = await oauth.token(new OAuth2Server.Request(req), response);
  const nonce = nonces.get(token.authorizationCode);
  if (nonces.delete(token.authorizationCode) && token.scope?.includes('openid')) {
    response.body.id_token = await new SignJWT({
      ...mapScopesToClaims(token.user, token.scope, tables),
      nonce,
    })
      .setProtectedHeader({ alg: jwk.alg, kid: jwk.kid })
      .setIssuer(issuer)
      .setAudience(token.client.id)
      .setIssuedAt()
      .setExpirationTime('5m')
      .sign(privateKey);
  }
  res.set(response.headers).json(response.body);
});

app.post('/oauth2/revoke', async (req, res) => {
  const { client_id, client_secret, token } = req.body ?? {};
  if (!(await model.getClient(client_id, String(client_secret))))
    throw new OAuth2Server.InvalidClientError('unknown');
  revoke(String(token));
  res.end();
});

app.use(((error, _req, res, next) => {
  if (error instanceof OAuth2Server.OAuthError) res.status(error.code).json({ error: error.name });
  else next(error);
}) satisfies ErrorRequestHandler);

console.log(
  `Client ${client.id} has the secret ${secrets.client}, and jane the password ${secrets.password}`,
);
for (const [title, seconds] of Object.entries({ 'A live token': 3600, 'A refusal: an expired token': -1 })) {
  const [accessToken, accessTokenExpiresAt] = [randomUUID(), new Date(Date.now() + seconds * 1000)];
  const token = { accessToken, accessTokenExpiresAt, scope: ['openid', 'email'], client, user: jane };
  await model.saveToken(token, client, jane);
  printCurl(title, `${issuer}/oauth2/userinfo`, accessToken);
}
