// The paths that the router answers, the URLs that it publishes, and its pages.
import { createHash } from 'node:crypto';
import express from 'express';
import { describe, expect, it } from 'vitest';
import { request } from '../helpers/http';
import { newJar } from '../helpers/jar';
import { CALLBACK, CLIENT_SECRET, CLIENTS, codeIn, OFFLINE, startSignIn } from '../helpers/sign-in';

const DISCOVERY = '/.well-known/openid-configuration';
const urlsOf = (metadata) =>
  Object.fromEntries(Object.entries(metadata).filter(([, value]) => /^http/.test(value)));

describe('discovery', () => {
  const FORGED = {
    host: 'app',
    'x-forwarded-host': 'evil.example',
    'x-forwarded-proto': 'ftp',
    forwarded: 'host=evil.example',
  };

  it.each([
    ['https://example.com/oidc', 'https://example.com/oidc'],
    ['https://example.com:8443/behind/a/prefix/', 'https://example.com:8443/behind/a/prefix'],
    ['https://login.example.com', 'https://login.example.com'],
  ])('names only URLs under the issuer %s, whatever headers come', async (issuer, base) => {
    const { send } = await startSignIn({ issuer });
    for (const path of [DISCOVERY, '/.well-known/oauth-authorization-server']) {
      expect(urlsOf((await send(path, { headers: FORGED })).json)).toEqual({
        issuer,
        authorization_endpoint: `${base}/auth`,
        token_endpoint: `${base}/token`,
        revocation_endpoint: `${base}/token/revocation`,
        jwks_uri: `${base}/jwks`,
        userinfo_endpoint: `${base}/oauth2/userinfo`,
        end_session_endpoint: `${base}/session/end`,
      });
    }
  });

  it('offers the code flow, and nothing that is out of scope', async () => {
    const { json } = await (await startSignIn({ scopes: { groups: ['groups'] } })).send(DISCOVERY);
    expect(json).toMatchObject({
      response_types_supported: ['code'],
      grant_types_supported: ['authorization_code', 'refresh_token'],
      token_endpoint_auth_methods_supported: ['client_secret_basic', 'client_secret_post', 'none'],
      id_token_signing_alg_values_supported: ['RS256'],
      code_challenge_methods_supported: ['S256'],
      subject_types_supported: ['public'],
      scopes_supported: ['openid', 'offline_access', 'groups'],
    });
    expect(json.claims_supported.sort()).toEqual(['auth_time', 'groups', 'iss', 'sid', 'sub']);
    expect(Object.keys(json).filter((name) => /dpop|pushed|backchannel/.test(name))).toEqual([]);
  });
});

describe('cookies and redirects', () => {
  it.each([
    ['https://example.com/public', {}, true],
    ['http://localhost/public', { 'x-forwarded-proto': 'https' }, false],
  ])('follow the issuer %s', async (issuer, headers, isSecure) => {
    const { urlFor, base, state } = await startSignIn({ issuer });
    const res = await newJar(headers).send(urlFor({ prompt: 'login' }));
    const [, uid] = /^\/public\/interaction\/(.+)/.exec(res.headers.get('location'));
    const cookies = res.headers.getSetCookie();
    expect(new Set(cookies.map((line) => /^\w+/.exec(line) + /; path=[^;]*/.exec(line)))).toEqual(
      new Set([
        `_interaction; path=/public/interaction/${uid}`,
        `_interaction_resume; path=/public/auth/${uid}`,
        '_oidc_session; path=/public',
      ]),
    );
    for (const line of cookies)
      expect([/; secure/.test(line), /; samesite=lax.*; httponly/.test(line)]).toEqual([isSecure, true]);

    state.login.authTime = Date.now() / 1000;
    const cookie = cookies.map((line) => line.split(';')[0]).join('; ');
    const back = await fetch(`${base}/interaction/${uid}/back`, { headers: { cookie }, redirect: 'manual' });
    expect(back.headers.get('location')).toBe(`${issuer}/auth/${uid}`);
  });
});

describe.each(['/oidc', ''])('mounted at "%s"', (mount) => {
  it('signs in, and leaves other paths to the app', async () => {
    const { throughForm, exchange, statusOf, send } = await startSignIn({ mount, logOut: undefined });
    expect(await statusOf(await exchange(await throughForm({}, { prompt: 'login' })))).toBe(200);
    const paths = [
      '/',
      '/me',
      '/login',
      '/reg',
      '/authors',
      '/auth/a/b',
      '/a/auth/b',
      '/interaction',
      '/interaction/a/b',
      '/a/interaction/b',
    ];
    for (const path of [
      ...paths,
      '/token/introspection',
      '/session/end',
      '/session/end/confirm',
      '/session/end/success',
    ])
      expect([path, (await send(path)).text]).toEqual([path, "the app's own page"]);
    expect((await send('/interaction/a', { form: 'prompt=login&login=admin' })).status).toBe(400);
    expect((await send(DISCOVERY)).json).not.toHaveProperty('end_session_endpoint');
  });
});

const FORM = 'application/x-www-form-urlencoded';
describe.each([
  ['no parser', () => []],
  ['the usual parsers', () => [express.json(), express.urlencoded({ extended: true })]],
  ['a parser for text', () => express.text({ type: FORM })],
  ['a parser for bytes', () => express.raw({ type: FORM })],
])('behind %s', (_name, parsers) => {
  it('takes a POST at the authorization endpoint, by way of a GET that has the cookies', async () => {
    const { browser, base, paramsFor, exchange, refresh } = await startSignIn({ before: parsers() });
    const body = paramsFor({ ...OFFLINE, state: 'ä &=+\n' });
    const res = await browser.send(new URL(`${base}/auth`), body);
    expect([res.status, res.headers.get('cache-control')]).toEqual([303, 'no-store']);
    const page = await browser.visit(`${base}/auth`, { body });
    expect(page.url.searchParams.get('state')).toBe('ä &=+\n');
    expect((await refresh(await exchange(page))).status).toBe(200);
  });

  it('refuses a POST that repeats a parameter, or has no form', async () => {
    const { browser, base, paramsFor, send } = await startSignIn({ before: parsers() });
    const body = new URLSearchParams(`${paramsFor()}&client_id=other`);
    expect((await browser.visit(`${base}/auth`, { body })).status).toBe(400);
    expect((await send('/auth', { method: 'POST' })).headers.location).toBe(`${base}/auth?`);
  });
});

it.each([
  ['/auth', 'sign-in'],
  ['/session/end', 'logout'],
])('refuses a form at %s that is too large for a URL', async (path, what) => {
  const { status, text, headers } = await (
    await startSignIn()
  ).send(path, { form: `state=${'x'.repeat(17_000)}` });
  expect([status, headers['content-type']]).toEqual([400, 'text/html; charset=utf-8']);
  expect(text).toMatch(new RegExp(`<h1>The ${what} failed.*its form is too large`));
});

describe('the token endpoint', () => {
  it('takes a secret in the header too', async () => {
    const { authorize, post } = await startSignIn();
    const page = await authorize({ code_challenge: undefined, code_challenge_method: undefined });
    const params = {
      grant_type: 'authorization_code',
      code: codeIn(page),
      redirect_uri: CALLBACK,
      client_secret: undefined,
    };
    const basic = (secret) => ({ authorization: `Basic ${btoa(`my-app:${secret}`)}` });
    expect((await post('/token', params, basic('wrong'))).status).toBe(401);
    expect((await post('/token', params, basic(CLIENT_SECRET))).status).toBe(200);
  });

  it.each(['/token', '/token/revocation'])(
    '%s gives its errors as JSON, even to a client that asks for HTML',
    async (path) => {
      const { json } = await (
        await startSignIn()
      ).post(path, { client_secret: 'wrong' }, { accept: 'text/html, */*; q=.2' });
      expect(json.error).toBe('invalid_client');
    },
  );

  it('lets a client without a secret call it from its own origins only', async () => {
    const redirect_uris = ['https://spa.example/back', 'https://bare.example'];
    const { as } = await startSignIn({ clients: CLIENTS.map((client) => ({ ...client, redirect_uris })) });
    const statusFrom = async (origin, id = 'spa') =>
      (await as(id).post('/token/revocation', { token: 'x' }, { origin })).status;
    for (const origin of ['https://spa.example', 'https://bare.example'])
      expect(await statusFrom(origin)).toBe(200);
    for (const origin of ['https://spa.ex', 'http://spa.example', 'null'])
      expect(await statusFrom(origin)).toBe(400);
    expect(await statusFrom('https://spa.example', 'my-app')).toBe(400);
  });
});

it('gives no token for another API', async () => {
  const { signIn, statusOf } = await startSignIn();
  expect(await statusOf(await signIn({ resource: 'https://api.example' }))).toBe(200);
});

describe('a page', () => {
  it('says why a request is refused that cannot go back to its client', async () => {
    const { authorize, logged } = await startSignIn();
    const { status, text } = await authorize({ redirect_uri: 'https://evil.example' });
    expect(status).toBe(400);
    expect(text).toContain(
      '<h1>The sign-in failed</h1><p>The request was refused: redirect_uri did not match any of the client&#39;s registered redirect_uris.</p><p>Go back to the site that you came from, and sign in again.</p>',
    );
    expect(logged()).toBe('');
  });

  it("has a policy of its own that allows its style, in place of the app's, and is not cached", async () => {
    const before = (_req, res, next) => (res.set('Content-Security-Policy', "form-action 'self'"), next());
    const { origin } = await startSignIn({ before });
    for (const path of ['/auth', '/interaction/junk', '/session/end', '/session/end/success']) {
      const { text, headers } = await request(origin, { path: `/oidc${path}` });
      const [, style] = /<style>(.*font.*)<\/style>/s.exec(text);
      const hash = createHash('sha256').update(style).digest('base64');
      expect(headers).toMatchObject({
        'content-type': 'text/html; charset=utf-8',
        'cache-control': 'no-store',
        'content-security-policy': `default-src 'none'; style-src 'sha256-${hash}'; frame-ancestors 'none'`,
      });
    }
  });
});
