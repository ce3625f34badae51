// The store of @node-oauth/oauth2-server, in memory. Yours is a database.
import { createHash } from 'node:crypto';
import type OAuth2Server from '@node-oauth/oauth2-server';
import { CLIENT_SECRET, REDIRECT_URI } from './settings.mjs';

type Model = OAuth2Server.AuthorizationCodeModel & OAuth2Server.ClientCredentialsModel;

export const client = {
  id: 'my-app',
  redirectUris: [REDIRECT_URI],
  grants: ['authorization_code', 'client_credentials'],
};

const codes = new Map<string, OAuth2Server.AuthorizationCode>();
const tokens = new Map<string, OAuth2Server.Token>();

export const hashOf = (secret: string): string => createHash('sha256').update(secret).digest('hex');

export const revoke = (accessToken: string): boolean => tokens.delete(hashOf(accessToken));

export const model: Model = {
  // The authorization endpoint asks without a secret.
  getClient: async (id, secret) =>
    id === client.id && (secret === null || hashOf(secret ?? '') === hashOf(CLIENT_SECRET)) && client,

  // No id, so that a machine's token never passes for a user's.
  getUserFromClient: async () => ({}),

  async saveAuthorizationCode(code, client, user) {
    const row = { ...code, client, user };
    codes.set(code.authorizationCode, row);
    return row;
  },
  getAuthorizationCode: async (code) => codes.get(code),
  revokeAuthorizationCode: async ({ authorizationCode }) => codes.delete(authorizationCode),

  async saveToken(token, client, user) {
    const { accessTokenExpiresAt, scope } = token;
    tokens.set(hashOf(token.accessToken), { accessToken: '', accessTokenExpiresAt, scope, client, user });
    return { ...token, accessToken: token.accessToken, client, user };
  },
  async getAccessToken(accessToken) {
    const row = tokens.get(hashOf(accessToken));
    return row && { ...row, accessToken };
  },
};
