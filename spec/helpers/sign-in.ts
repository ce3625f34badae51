// Serves createSignIn in an app whose login and users each spec chooses, and signs in to it as a client would.
import { createHash, randomBytes } from 'node:crypto';
import { createServer } from 'node:http';
import { format } from 'node:util';
import express from 'express';
import { decodeJwt } from 'jose';
import { expect, vi } from 'vitest';
import { createSignIn } from '../../lib/sign-in';
import { listen, request } from './http';
import { newJar } from './jar';
import { makeKey, now } from './tokens';

export const HOUR = 3600;
export const DAY = 24 * HOUR;
export const SIGNING_KEY = makeKey('RS256').privateKey;
export const COOKIE_SECRET = 'a cookie secret of 32 bytes or more';
export const CLIENT_SECRET = 'the-client-secret';
export const CALLBACK = 'https://client.example/callback';
export const LOGGED_OUT = 'https://client.example/logged-out';
export const OFFLINE = { scope: 'openid email offline_access' };
export const RESUME = /\/auth\/./;

const shared = { redirect_uris: [CALLBACK], grant_types: ['authorization_code', 'refresh_token'] };
export const CLIENTS = [
  { ...shared, client_id: 'my-app', client_secret: CLIENT_SECRET, post_logout_redirect_uris: [LOGGED_OUT] },
  { ...shared, client_id: 'other', client_secret: CLIENT_SECRET },
  { ...shared, client_id: 'spa', token_endpoint_auth_method: 'none' },
  { ...shared, client_id: 'native', application_type: 'native', client_secret: CLIENT_SECRET },
];

export { now };
export const errorIn = ({ url }) => url.searchParams.get('error');
export const refusalIn = ({ url }) => `${errorIn({ url })}: ${url.searchParams.get('error_description')}`;
export const codeIn = ({ url }) => url.searchParams.get('code');
const defined = (params) => Object.entries(params).filter(([, value]) => value !== undefined);

/** Options that are valid, for a spec that sends no request. */
export const validOptions = (options) => ({
  issuer: 'http://127.0.0.1/oidc',
  clients: CLIENTS,
  signingKey: SIGNING_KEY,
  cookieSecret: COOKIE_SECRET,
  findUser: () => null,
  getLogin: () => null,
  showLogin: (_req, res, returnTo) => res.send(returnTo),
  ...options,
});

/** A client of the provider that listens at `base`. Its token requests give `{ status, json }`, and never throw. */
export function clientOf(base, client_id = 'my-app') {
  const { origin, pathname } = new URL(base);
  const send = (path, options) => request(origin, { path: pathname.replace(/\/$/, '') + path, ...options });
  const code_verifier = randomBytes(32).toString('base64url');
  const code_challenge = createHash('sha256').update(code_verifier).digest('base64url');
  const credentials = { client_id, client_secret: client_id === 'spa' ? undefined : CLIENT_SECRET };
  const post = (path, params, headers) =>
    send(path, { form: String(new URLSearchParams(defined({ ...credentials, ...params }))), headers });
  const paramsFor = (params) =>
    new URLSearchParams(
      defined({
        ...{ client_id, response_type: 'code', redirect_uri: CALLBACK, scope: 'openid email', state: 's' },
        ...{ code_challenge, code_challenge_method: 'S256', ...params },
      }),
    );
  const urlFor = (params) => new URL(`${base}/auth?${paramsFor(params)}`);
  const redeem = (page, params) =>
    post('/token', {
      ...{ grant_type: 'authorization_code', code: codeIn(page), redirect_uri: CALLBACK, code_verifier },
      ...params,
    });
  const userInfo = (tokens) => send('/oauth2/userinfo', { token: tokens.access_token });

  /** The tokens for the code on a page, with the ID token's `claims`. */
  async function exchange(page) {
    const { status, json } = await redeem(page);
    expect({ status, error: json.error }).toEqual({ status: 200 });
    return { ...json, claims: decodeJwt(json.id_token) };
  }

  return {
    ...{ send, post, paramsFor, urlFor, redeem, exchange, userInfo },
    refresh: ({ refresh_token }, params) =>
      post('/token', { grant_type: 'refresh_token', refresh_token, ...params }),
    revoke: (token) => post('/token/revocation', { token }),
    statusOf: async (tokens) => (await userInfo(tokens)).status,
  };
}

/**
 * `state.login` is the app's login, and its form is a page that holds the path to return to.
 * `before` is middleware ahead of the router, which is mounted at `mount`. The rest are options of `createSignIn`.
 */
export async function startSignIn({ before = [], mount = '/oidc', ...options } = {}) {
  const { server, url: origin } = await listen(createServer());
  const base = origin + mount;
  const state = { login: { userId: 'u1', authTime: now() - 100 } };
  const hooks = {
    findUser: vi.fn(async (sub) => ({ email: `${sub}@example.com` })),
    getLogin: vi.fn(async () => state.login),
    showLogin: vi.fn((_req, res, returnTo) => res.send(returnTo)),
    logOut: vi.fn(async () => void (state.login = undefined)),
  };
  const { router, revokeUser } = createSignIn(validOptions({ issuer: base, ...hooks, ...options }));
  const app = express().use(before, (_req, _res, next) => next());
  app.use(mount || '/', router).use((_req, res) => res.status(404).send("the app's own page"));
  server.on('request', app);
  const log = vi.spyOn(console, 'error').mockImplementation(() => {});
  const browser = newJar();

  function as(clientId) {
    const client = clientOf(base, clientId);
    const authorize = (params, visit) => browser.visit(client.urlFor(params), visit);
    return {
      ...client,
      authorize,
      /** Signs in the user who is logged in, without a form. */
      signIn: async (params) => client.exchange(await authorize(params)),
      /** Opens the form, logs in, and goes back. */
      async throughForm(login, params, visit) {
        const { text } = await authorize(params);
        expect(text).toMatch(/\/interaction\/.*\/back$/);
        state.login = { userId: 'u1', authTime: now(), ...login };
        return browser.visit(origin + text, visit);
      },
    };
  }
  const logged = () => log.mock.calls.map((args) => format(...args)).join('\n');
  return { ...as(), ...hooks, as, origin, base, state, browser, revokeUser, logged };
}

export const INVALID_GRANT = { status: 400, json: { error: 'invalid_grant' } };
