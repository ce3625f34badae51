// The file that a team copies, in an app whose login, users and settings each spec chooses.
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { format } from 'node:util';
import * as client from 'openid-client';
import { describe, expect, it, vi } from 'vitest';
import { listen, request } from '../helpers/http';
import { newJar } from './helpers/browsers';
import { copyExamples } from './helpers/example-copy';
import { CLIENT_SECRET, connect, newRedirectUri, SIGNING_KEY, skipSeconds } from './helpers/sign-in';

const now = () => Math.floor(Date.now() / 1000);
const OFFLINE = { scope: 'openid email offline_access' };
const RESUME = /\/oidc\/auth\/./;

describe.each([4, 5])('on Express %i', (major) => {
  const examples = copyExamples(major);

  /** `state.login` is the app's login. Its form is a page that holds the path to return to. */
  async function setUp(options, before) {
    const express = createRequire(join(examples, 'app.js'))('express');
    const { createSignIn } = await import(join(examples, 'sign-in/sign-in.mts'));
    const [{ server, url: origin }, redirectUri] = [await listen(createServer()), await newRedirectUri()];
    const state = { login: { userId: 'u1', authTime: now() - 100 } };
    const findUser = vi.fn(async (sub) => ({ email: `${sub}@example.com` }));
    const grant_types = ['authorization_code', 'refresh_token'];
    const { router, provider } = createSignIn({
      ...{ issuer: `${origin}/oidc`, signingKey: SIGNING_KEY, cookieSecret: 'cookies', findUser },
      clients: [
        { client_id: 'my-app', client_secret: CLIENT_SECRET, redirect_uris: [redirectUri], grant_types },
      ],
      getLogin: async () => state.login,
      showLogin: (_req, res, returnTo) => res.send(returnTo),
      ...options,
    });
    server.on(
      'request',
      express()
        .use(before?.(express) ?? [], (_req, _res, next) => next())
        .use('/oidc', router),
    );
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    const [browser, connection] = [newJar(), await connect(origin, redirectUri)];

    /** Opens the form, logs in, and goes back. */
    async function throughForm(login, params, options) {
      const { text } = await browser.visit(connection.urlFor(params));
      expect(text).toMatch(/^\/oidc\/interaction\//);
      state.login = { userId: 'u1', authTime: now(), ...login };
      return browser.visit(origin + text, options);
    }
    const logged = () => log.mock.calls.map((args) => format(...args)).join('\n');
    return { ...connection, origin, provider, state, findUser, browser, throughForm, logged };
  }
  const errorIn = ({ url }) => url.searchParams.get('error');

  describe('the login', () => {
    it.each([
      ...[undefined, null, Date.now(), String(now()), new Date(), NaN, 0].map((authTime) => ({ authTime })),
      ...[undefined, null, '', NaN, {}].map((userId) => ({ userId })),
    ])('counts as none with %o, and the log says why', async (change) => {
      const { state, browser, findUser, errorOf, throughForm, logged } = await setUp();
      Object.assign(state.login, change);
      expect(await errorOf(browser, { prompt: 'none' })).toBe('login_required');
      expect(errorIn(await throughForm(change))).toBe('login_required');
      expect(logged()).toContain('a userId and a new authTime in seconds');
      expect(findUser).not.toHaveBeenCalled();
    });

    it('may have a number as its id, and a fraction in its time', async () => {
      const { state, browser, signIn } = await setUp();
      state.login = { userId: 0, authTime: 1_700_000_000.5 };
      expect((await signIn(browser)).claims()).toMatchObject({ sub: '0', auth_time: 1_700_000_000 });
    });

    it.each([{ prompt: 'login' }, { max_age: '0' }, { max_age: '1' }])(
      'gives no code and no loop for %o if it sends a user straight back',
      async (params) => {
        const { browser, errorOf } = await setUp({ showLogin: (_req, res, path) => res.redirect(path) });
        expect(await errorOf(browser, params)).toBe('login_required');
      },
    );

    it.each([
      ['another user', { userId: 'u2', authTime: now() }],
      ['an older login', { userId: 'u1', authTime: now() - 100 }],
      ['no one', undefined],
    ])('gives no code if it changes to %s before the last step', async (_name, login) => {
      const { state, browser, throughForm } = await setUp();
      const { url } = await throughForm({}, { prompt: 'login consent' }, { stopAt: RESUME });
      state.login = login;
      expect(errorIn(await browser.visit(url))).toBe('login_required');
    });

    it('finishes the sign-ins of two tabs, one of which is reloaded', async () => {
      const { state, browser, origin, urlFor, exchange } = await setUp();
      const params = { prompt: 'login' };
      const [first, second] = [await browser.visit(urlFor(params)), await browser.visit(urlFor(params))];
      state.login = { userId: 'u2', authTime: skipSeconds(10) };
      for (const url of [origin + first.text, second.url])
        expect((await exchange(await browser.visit(url))).claims().sub).toBe('u2');
    });

    it('gives no code for a claims request that names another user', async () => {
      const { throughForm } = await setUp({
        configuration: { features: { claimsParameter: { enabled: true } } },
      });
      const claims = JSON.stringify({ id_token: { sub: { value: 'u2' } } });
      expect(errorIn(await throughForm({}, { claims }))).toBe('login_required');
    });
  });

  // The error has a status, a token and an address, as that of an HTTP client may.
  describe.each([
    ['the user store', ({ findUser }) => [findUser], { expose: true }],
    [
      'the adapter',
      ({ provider }) => {
        const adapter = Object.getPrototypeOf(provider.Grant.adapter);
        return ['find', 'upsert', 'destroy'].map((method) => vi.spyOn(adapter, method));
      },
    ],
  ])('an outage of %s', (_store, mocksOf, members) => {
    const viaFetch = (promise) =>
      promise
        .catch(({ cause }) => cause)
        .then(async (res) => ({ status: res.status, text: await res.text() }));
    // Each gets as far as its step, and returns the function that takes it.
    const STEPS = {
      authorization:
        ({ browser, urlFor }) =>
        () =>
          browser.visit(urlFor()),
      'prompt=none':
        ({ browser, urlFor }) =>
        () =>
          browser.visit(urlFor({ prompt: 'none' })),
      async interaction({ browser, throughForm }) {
        const { url } = await throughForm({}, { prompt: 'login' }, { stopAt: /back$/ });
        return () => browser.visit(url);
      },
      async resume({ browser, throughForm }) {
        const { url } = await throughForm({}, { prompt: 'login' }, { stopAt: RESUME });
        return () => browser.visit(url);
      },
      async 'code exchange'({ browser, urlFor, exchange }) {
        const page = await browser.visit(urlFor());
        return () => viaFetch(exchange(page));
      },
      async refresh({ browser, signIn, refresh }) {
        const tokens = await signIn(browser, undefined, OFFLINE);
        return () => viaFetch(refresh(tokens));
      },
      async UserInfo({ browser, signIn, userInfo }) {
        const tokens = await signIn(browser);
        return () => userInfo(tokens);
      },
    };

    it.each(Object.keys(STEPS))('at %s is logged without its message, and gives 500', async (step) => {
      const app = await setUp();
      const takeStep = await STEPS[step](app);
      const error = Object.assign(new Error('no jane@example.com for a-token'), {
        statusCode: 401,
        ...members,
      });
      const mocks = mocksOf(app).map((mock) => mock.mockRejectedValue(error));
      const { status, text } = await takeStep();
      expect(status).toBe(500);
      expect(app.logged()).toContain('sign-in-file.spec.ts');
      expect(text + app.logged()).not.toMatch(/jane@|a-token/);

      for (const mock of mocks) mock.mockRestore();
      expect((await app.signIn(app.browser)).claims().sub).toBe('u1');
    });
  });

  it('serves only a live access token, and revokes one sign-in at a time', async () => {
    const { browser, config, urlFor, signIn, refresh, userInfo } = await setUp();
    const statusOf = async (access_token) => (await userInfo({ access_token })).status;
    const [first, second] = [await signIn(browser, undefined, OFFLINE), await signIn(browser)];
    const code = (await browser.visit(urlFor())).url.searchParams.get('code');
    const others = [code, first.id_token, first.refresh_token, 'junk'];
    expect(await Promise.all(others.map(statusOf))).toEqual([401, 401, 401, 401]);

    await client.tokenRevocation(config, first.refresh_token);
    await expect(refresh(first)).rejects.toMatchObject({ error: 'invalid_grant' });
    expect([await statusOf(first.access_token), await statusOf(second.access_token)]).toEqual([401, 200]);
    skipSeconds(second.expires_in + 1);
    expect(await statusOf(second.access_token)).toBe(401);
  });

  it('lets a client refresh for 14 days', async () => {
    const { browser, signIn, refresh, userInfo } = await setUp();
    const tokens = await signIn(browser, undefined, OFFLINE);
    skipSeconds(13 * 86_400);
    const refreshed = await refresh(tokens);
    expect((await userInfo(refreshed)).status).toBe(200);
    skipSeconds(2 * 86_400);
    await expect(refresh(refreshed)).rejects.toMatchObject({ error: 'invalid_grant' });
  });

  it('refuses a token that is bound to a key, or is for another API', async () => {
    const { browser, provider, signIn, userInfo } = await setUp();
    for (const change of [{ jkt: 'thumbprint' }, { aud: 'https://api.example' }]) {
      const tokens = await signIn(browser);
      Object.assign(await provider.AccessToken.adapter.find(tokens.access_token), change);
      expect((await userInfo(tokens)).status).toBe(401);
    }
  });

  it('puts the same claims into both, for a record with no id, a Set and a bigint', async () => {
    const { browser, signIn, userInfo } = await setUp({
      findUser: () => ({ email: 'a@example.com', confirmed: 1, teams: new Set(['a']), quota: 2n ** 64n }),
      scopes: { openid: ['quota'], email: ['email', 'email_verified'], groups: ['groups'] },
      fields: { email_verified: 'confirmed', groups: 'teams' },
    });
    const tokens = await signIn(browser);
    const claims = {
      sub: 'u1',
      email: 'a@example.com',
      email_verified: true,
      groups: ['a'],
      quota: `${2n ** 64n}`,
    };
    expect((await userInfo(tokens)).json).toEqual(claims);
    expect(tokens.claims()).toMatchObject(claims);
  });

  it('takes settings for the provider and for the router, and keeps the rest of its own', async () => {
    const onResult = vi.fn();
    const configuration = { ttl: { AccessToken: 60 }, features: { introspection: { enabled: true } } };
    const { browser, config, origin, signIn, userInfo } = await setUp({ onResult, configuration });
    const tokens = await signIn(browser);
    expect(tokens.expires_in).toBe(60);
    expect(config.serverMetadata()).toMatchObject({
      introspection_endpoint: `${origin}/oidc/token/introspection`,
      userinfo_endpoint: `${origin}/oidc/oauth2/userinfo`,
    });
    await userInfo(tokens);
    expect(onResult).toHaveBeenCalledWith(expect.objectContaining({ status: 200, clientId: 'my-app' }));
  });

  it('works after body parsers too', async () => {
    const parsers = (express) => [express.json(), express.urlencoded({ extended: true })];
    const { browser, signIn, refresh } = await setUp({}, parsers);
    expect((await refresh(await signIn(browser, undefined, OFFLINE))).claims().sub).toBe('u1');
  });

  it('lets a client without a secret call it from its own origin only', async () => {
    const spa = {
      client_id: 'spa',
      token_endpoint_auth_method: 'none',
      redirect_uris: ['https://spa.example/back'],
    };
    const { origin } = await setUp({ clients: [spa] });
    const statusFrom = async (site) =>
      (
        await request(origin, {
          path: '/oidc/token/revocation',
          form: 'client_id=spa&token=x',
          headers: { origin: site },
        })
      ).status;
    expect(await Promise.all(['https://spa.example', 'https://spa.ex', 'null'].map(statusFrom))).toEqual([
      200, 400, 400,
    ]);
  });

  it('gives https URLs and secure cookies behind a TLS proxy', async () => {
    const { origin, provider, urlFor } = await setUp();
    provider.proxy = true;
    const headers = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'app.example' };
    const { json } = await request(origin, { path: '/oidc/.well-known/openid-configuration', headers });
    expect(json.token_endpoint).toBe('https://app.example/oidc/token');
    const res = await newJar(headers).send(urlFor({ prompt: 'login' }));
    expect(res.headers.get('location')).toMatch(/^\/oidc\/interaction\//);
    expect(new Set(res.headers.getSetCookie().map((cookie) => cookie.includes('; secure')))).toEqual(
      new Set([true]),
    );
  });
});
