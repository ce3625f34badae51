// Serves examples/sign-in, and signs in to it with openid-client.
import { createServer } from 'node:http';
import { join } from 'node:path';
import * as client from 'openid-client';
import { expect, onTestFinished } from 'vitest';
import { listen, request } from '../../helpers/http';
import { launchScript } from '../../helpers/process';
import { makeKey } from '../../helpers/tokens';
import { watchWarnings } from '../../helpers/warnings';

export const PASSWORD = 'the-password';
export const CLIENT_SECRET = 'the-client-secret';
export const COOKIE_SECRET = 'a cookie secret of 32 bytes or more';
export const SCOPE = 'openid profile email groups';
export const SIGNING_KEY = makeKey('RS256').privateKey;
export const JANE = {
  sub: 'u1',
  name: 'Jane Doe',
  preferred_username: 'jane',
  email: 'jane@example.com',
  email_verified: true,
  groups: ['admins'],
};

export const isLoginForm = ({ text }) => /name="password"/.test(text);
export const logIn = (browser, username, options) =>
  browser.press('Log in', { username, password: PASSWORD }, options);

/** The client's site, on another origin than the app. */
export async function newRedirectUri() {
  const { url } = await listen((_req, res) => res.setHeader('content-type', 'text/plain').end('the client'));
  return `${url}/callback`;
}

/** openid-client, as one of the app's clients. */
export async function connect(origin, redirectUri, clientId = 'my-app') {
  const execute = [client.allowInsecureRequests, client.enableNonRepudiationChecks];
  const config = await client.discovery(new URL(`${origin}/oidc`), clientId, CLIENT_SECRET, undefined, {
    execute,
  });
  const [pkceCodeVerifier, expectedState, expectedNonce] = [client.randomPKCECodeVerifier(), 's', 'n'];
  const code_challenge = await client.calculatePKCECodeChallenge(pkceCodeVerifier);
  const urlFor = (params) =>
    client.buildAuthorizationUrl(config, {
      ...{ redirect_uri: redirectUri, scope: SCOPE, state: expectedState, nonce: expectedNonce },
      ...{ code_challenge, code_challenge_method: 'S256', ...params },
    });
  const exchange = ({ url }) =>
    client.authorizationCodeGrant(config, url, { pkceCodeVerifier, expectedState, expectedNonce });

  return {
    config,
    urlFor,
    exchange,
    refresh: (tokens) => client.refreshTokenGrant(config, tokens.refresh_token),
    userInfo: (tokens) => request(origin, { path: '/oidc/oauth2/userinfo', token: tokens.access_token }),
    /** With `username`, it expects the login form once. Without it, it expects none. */
    async signIn(browser, username, params) {
      const page = await browser.visit(urlFor(params));
      expect(isLoginForm(page)).toBe(username !== undefined);
      return exchange(username ? await logIn(browser, username) : page);
    },
    /** The error that the client gets without a form. */
    errorOf: async (browser, params) => (await browser.visit(urlFor(params))).url.searchParams.get('error'),
  };
}

/** Serves the example's app in this process, where a spec can change its users. `clients` has more clients' metadata, by their id. */
export async function startExample(examples, { redirectUri, clients = {} } = {}) {
  const { createApp } = await import(join(examples, 'sign-in/app.mts'));
  const { createUsers } = await import(join(examples, 'sign-in/users.mts'));
  const warnings = watchWarnings();
  onTestFinished(() => expect(warnings).toEqual([]));
  const { server, url: origin } = await listen(createServer());
  redirectUri ??= await newRedirectUri();
  const users = createUsers();
  const secrets = { clientSecret: CLIENT_SECRET, password: PASSWORD, signingKey: SIGNING_KEY };
  const moreClients = Object.entries(clients).map(([client_id, metadata]) => ({
    ...{ client_id, client_secret: CLIENT_SECRET, redirect_uris: [redirectUri] },
    ...metadata,
  }));
  const { app, signIn } = createApp({ origin, redirectUri, moreClients, users, ...secrets });
  server.on('request', app);
  const connectAs = (clientId) => connect(origin, redirectUri, clientId);
  return {
    app,
    origin,
    redirectUri,
    users,
    revokeUser: signIn.revokeUser,
    connectAs,
    ...(await connectAs()),
  };
}

/** Starts the example as a program. `exports` has the variables that it prints. */
export async function launchExample(examples, env) {
  const example = launchScript(join(examples, 'sign-in/server.mts'), { PORT: '0', DATABASE_URL: '', ...env });
  onTestFinished(() => example.stop());
  const [, url] = await example.printed(/^Open (\S+)[^]*REDIRECT_URI.*\n/m);
  const printed = [...example.output.matchAll(/^export (\w+)='?(.*?)'?$/gm)].map((match) => match.slice(1));
  return { example, url, origin: new URL(url).origin, exports: Object.fromEntries(printed) };
}
