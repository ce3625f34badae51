// @node-oauth/oauth2-server, with what OpenID Connect clients need besides: discovery, an ID token and the UserInfo endpoint.
import { createPublicKey, type KeyObject } from 'node:crypto';
import OAuth2Server from '@node-oauth/oauth2-server';
import express, { type ErrorRequestHandler, type Express } from 'express';
import {
  COMMON_FIELDS,
  createUserInfoRouter,
  DEFAULT_SCOPES,
  type VerifiedToken,
} from 'express-oidc-userinfo';
import jwt from 'jsonwebtoken';
import { model, revoke } from './model.mjs';
import { findUser, requireLogin } from './users.mjs';

const scopes = {
  ...DEFAULT_SCOPES,
  profile: [...DEFAULT_SCOPES.profile, 'preferred_username'],
  groups: ['groups'],
};
const fields = { ...COMMON_FIELDS, email_verified: 'isEmailVerified' };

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

/** `issuer` is the app's own URL, and `signingKey` the RSA key of its ID tokens. */
export function createApp(issuer: string, signingKey: KeyObject): Express {
  // In any other mode, Express answers an error with its stack trace.
  const app = express().set('env', 'production');
  app.use(createUserInfoRouter({ verifyToken, findUser, scopes, fields }));

  const oauth = new OAuth2Server({ model });
  const jwk = { ...createPublicKey(signingKey).export({ format: 'jwk' }), kid: 'key-1' };

  app.get('/.well-known/jwks.json', (_req, res) => res.json({ keys: [jwk] }));
  app.get('/.well-known/openid-configuration', (_req, res) => {
    res.json({
      issuer,
      authorization_endpoint: `${issuer}/oauth2/authorize`,
      token_endpoint: `${issuer}/oauth2/token`,
      revocation_endpoint: `${issuer}/oauth2/revoke`,
      userinfo_endpoint: `${issuer}/oauth2/userinfo`,
      jwks_uri: `${issuer}/.well-known/jwks.json`,
      response_types_supported: ['code'],
      subject_types_supported: ['public'],
      id_token_signing_alg_values_supported: ['RS256'],
    });
  });

  // The ID token must repeat the client's nonce. With several instances, store it in the code's row.
  const nonces = new Map<string, unknown>();

  // This grants whatever a client asks for. For a client that is not your own, ask the user first.
  app.get('/oauth2/authorize', requireLogin, async (req, res) => {
    const response = new OAuth2Server.Response();
    const authenticateHandler = { handle: () => ({ id: res.locals.userId }) };
    const code = await oauth.authorize(new OAuth2Server.Request(req), response, { authenticateHandler });
    nonces.set(code.authorizationCode, req.query.nonce);
    setTimeout(() => nonces.delete(code.authorizationCode), 300_000).unref();
    res.redirect(response.get('location'));
  });

  app.post('/oauth2/token', express.urlencoded({ extended: false }), async (req, res) => {
    const response = new OAuth2Server.Response();
    const { user, client, scope } = await oauth.token(new OAuth2Server.Request(req), response);
    if (req.body.grant_type === 'authorization_code' && scope?.includes('openid')) {
      const claims = { iss: issuer, sub: String(user.id), aud: client.id, nonce: nonces.get(req.body.code) };
      response.body.id_token = jwt.sign(claims, signingKey, {
        algorithm: 'RS256',
        keyid: jwk.kid,
        expiresIn: '5m',
      });
    }
    res.set(response.headers).json(response.body);
  });

  app.post('/oauth2/revoke', express.urlencoded({ extended: false }), async (req, res) => {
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
  return app;
}
