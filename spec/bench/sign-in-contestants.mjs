// The sign-in, and oidc-provider alone. Both take the logged-in user's id from the cookie `user`.
import { generateKeyPairSync } from 'node:crypto';
import express from 'express';
import { claimsOf, lookupIn, SCOPE, users } from './fixtures.mjs';

export const CLIENT = {
  client_id: 'app',
  client_secret: 'secret',
  redirect_uris: ['https://app.example/callback'],
};

const ISSUER = 'http://127.0.0.1/oidc';
const COOKIE_SECRET = 'a cookie secret of 32 bytes or more';
const HOUR = 3600;

const findUser = lookupIn(users);
const userOf = (req) => /\buser=([^;]+)/.exec(req.headers.cookie)?.[1];
const newKey = () => generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey;

/** The adapter for PostgreSQL, or without a database one that costs next to nothing. */
async function adapterFor(connectionString) {
  if (connectionString) {
    const { createPostgresAdapter } = await import('express-oidc-userinfo/sign-in');
    const { default: pg } = await import('pg');
    return createPostgresAdapter(new pg.Pool({ connectionString }));
  }
  return () => {
    const [rows, rowsByUid] = [new Map(), new Map()];
    return {
      async upsert(id, payload) {
        rows.set(id, payload);
        if (payload.uid) rowsByUid.set(payload.uid, payload);
      },
      find: async (id) => rows.get(id),
      findByUid: async (uid) => rowsByUid.get(uid),
      consume: async (id) => void (rows.get(id).consumed = true),
      destroy: async (id) => void rows.delete(id),
      revokeByGrantId: () => Promise.reject(new Error('the benchmark revokes nothing')),
    };
  };
}

export const signInContestants = {
  async signIn({ databaseUrl }) {
    const { COMMON_FIELDS } = await import('express-oidc-userinfo');
    const { createSignIn } = await import('express-oidc-userinfo/sign-in');
    const authTime = Date.now() / 1000 - 60;
    const { router } = createSignIn({
      issuer: ISSUER,
      clients: [CLIENT],
      signingKey: newKey(),
      cookieSecret: COOKIE_SECRET,
      adapter: await adapterFor(databaseUrl),
      findUser,
      fields: COMMON_FIELDS,
      getLogin: (req) => ({ userId: userOf(req), authTime }),
      showLogin: (_req, res) => res.send('the login form'),
    });
    return express().use('/oidc', router);
  },

  /** It asks the app only at a browser's first sign-in, and then relies on its own session and grant. */
  async providerAlone({ databaseUrl }) {
    const { default: Provider } = await import('oidc-provider');
    const provider = new Provider(ISSUER, {
      clients: [CLIENT],
      jwks: { keys: [newKey().export({ format: 'jwk' })] },
      cookies: { keys: [COOKIE_SECRET] },
      adapter: await adapterFor(databaseUrl),
      async findAccount(_ctx, accountId) {
        const user = await findUser(accountId);
        return { accountId, claims: () => claimsOf(accountId, user) };
      },
      claims: {
        profile: ['name', 'given_name', 'family_name', 'picture', 'locale'],
        email: ['email', 'email_verified'],
      },
      conformIdTokenClaims: false,
      features: { devInteractions: { enabled: false } },
      interactions: { url: (_ctx, { uid }) => `/oidc/interaction/${uid}` },
      routes: { userinfo: '/oauth2/userinfo' },
      ttl: { AccessToken: HOUR, IdToken: HOUR, Interaction: HOUR, Session: HOUR, Grant: HOUR },
    });
    return express()
      .get('/oidc/interaction/:uid', async (req, res) => {
        const accountId = userOf(req);
        const grant = new provider.Grant({ accountId, clientId: CLIENT.client_id });
        grant.addOIDCScope(SCOPE);
        await provider.interactionFinished(req, res, {
          login: { accountId },
          consent: { grantId: await grant.save() },
        });
      })
      .use('/oidc', provider.callback());
  },
};
