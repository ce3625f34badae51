// The code of the sign-in's pages. ../services/ has their commands for oauth2-proxy and Gitea, and Chromium.
import cookieParser from 'cookie-parser';
import jwt from 'jsonwebtoken';
import * as client from 'openid-client';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { skipSeconds } from '../../helpers/clock';
import { EARLIER_RECIPES } from '../../helpers/docs';
import { freePort } from '../../helpers/http';
import { expectCommonNamesToBeRead, withSecrets } from '../../helpers/recipe-checks';
import { samplesOf, serveSampleOf } from '../../helpers/samples';
import { errorIn, now, startSignIn } from '../../helpers/sign-in';
import { newJar } from '../helpers/browsers';
import { copyExamples } from '../helpers/example-copy';
import { startPassportApp } from '../helpers/passport-app';
import { startPostgres } from '../helpers/postgres';
import { CLIENT_SECRET, JANE, logIn, PASSWORD, startExample } from '../helpers/sign-in';

const copies = { 4: copyExamples(4), 5: copyExamples(5) };

samplesOf('docs/sign-in.md', (serve) => {
  describe.each([4, 5])('with Passport on Express %i', (major) => {
    const setUp = async () => ({ ...(await startPassportApp(copies[major], serve)), browser: newJar() });

    it('gets back to the client after a wrong password and a right one', async () => {
      const { browser, urlFor, exchange, userInfo } = await setUp();
      await browser.visit(urlFor());
      await browser.press('Log in', { username: 'jane', password: 'wrong' });
      const tokens = await exchange(await logIn(browser, 'jane'));
      const claims = { ...JANE, sub: '1' };
      delete claims.name;
      expect((await userInfo(tokens)).json).toEqual(claims);
      expect(tokens.claims()).toMatchObject(claims);
    });

    it('follows a logout and the next login, whose row has no flag', async () => {
      const { browser, origin, signIn, errorOf, userInfo } = await setUp();
      await signIn(browser, 'jane');
      await browser.visit(`${origin}/logout`);
      expect(await errorOf(browser, { prompt: 'none' })).toBe('login_required');
      await browser.visit(`${origin}/login`);
      expect((await logIn(browser, 'joe')).text).toBe('user 2');
      const tokens = await signIn(browser);
      for (const claims of [tokens.claims(), (await userInfo(tokens)).json])
        expect(claims).toMatchObject({ sub: '2', email_verified: false });
    });

    it('shows the form for a session that has no login time, and for one that is too old', async () => {
      const { browser, origin, signIn } = await setUp();
      expect((await browser.visit(`${origin}/old-login`)).text).toBe('user 1');
      const { auth_time } = (await signIn(browser, 'jane')).claims();
      const later = skipSeconds(100);
      expect((await signIn(browser)).claims().auth_time).toBe(auth_time);
      const renewed = await signIn(browser, 'jane', { max_age: '60' });
      expect(renewed.claims().auth_time).toBeGreaterThanOrEqual(later);
    });

    it('does not send a later login to a sign-in that was abandoned', async () => {
      const { browser, origin, urlFor } = await setUp();
      await browser.visit(urlFor());
      await browser.visit(`${origin}/login`);
      expect((await logIn(browser, 'joe')).text).toBe('user 2');
    });

    it.each([
      '//other.example',
      '/\\other.example',
      'https://other.example',
      '/\t/other.example',
      '/.//other.example',
    ])('does not lead from the login to %j', async (returnTo) => {
      const { origin } = await setUp();
      const body = new URLSearchParams({ username: 'jane', password: PASSWORD });
      const url = `${origin}/login?${new URLSearchParams({ returnTo })}`;
      const { headers } = await fetch(url, { method: 'POST', body, redirect: 'manual' });
      expect(headers.get('location')).toBe('/');
    });

    it('denies a disabled user whom the login lets in, and not the next user', async () => {
      const { browser, users, signIn, userInfo } = await setUp();
      const tokens = await signIn(browser, 'jane');
      users[0].disabled = true;
      expect((await userInfo(tokens)).status).toBe(401);
      await expect(signIn(browser, 'jane')).rejects.toMatchObject({ error: 'access_denied' });
      expect((await signIn(browser, 'joe')).claims().sub).toBe('2');
    });

    it("ends Passport's login at a client's logout", async () => {
      const { browser, origin, config, loggedOutUri, signIn } = await setUp();
      const { id_token } = await signIn(browser, 'jane');
      const params = { id_token_hint: id_token, post_logout_redirect_uri: loggedOutUri };
      expect((await browser.visit(client.buildEndSessionUrl(config, params))).url.href).toBe(loggedOutUri);
      expect((await browser.visit(origin)).text).toBe('user undefined');
    });

    it("ends a user's logins, and then their tokens", async () => {
      const { browser, entry, signIn, userInfo, refresh } = await setUp();
      const tokens = await signIn(browser, 'jane', { scope: 'openid offline_access' });
      const endLoginsOf = vi.fn(async () => expect((await userInfo(tokens)).status).toBe(200));
      const { declared } = await serve("5. Log out, and end a user's tokens", {
        names: { signIn: entry, endLoginsOf },
      });
      await declared.endAccess(1);
      expect(endLoginsOf).toHaveBeenCalledWith(1);
      await expect(refresh(tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
    });
  });

  it("reads each common name, and sends the names of a user's teams, and none of their secrets", async () => {
    const { users, signIn, userInfo } = await startPassportApp(copies[5], serve);
    const tokens = await signIn(newJar(), 'jane', { scope: 'openid profile email phone groups' });
    const record = users[0];
    const claimsOf = async (row) => ((users[0] = row), (await userInfo(tokens)).json);
    expect((await claimsOf(withSecrets(record))).groups).toEqual(['admins']);
    for (const teams of [null, undefined, []])
      expect((await claimsOf({ ...record, teams })).groups).toEqual([]);
    // No scope of the sample releases these three.
    await expectCommonNamesToBeRead({ record, claimsOf, replaced: ['birthdate', 'zoneinfo', 'updated_at'] });
  });

  describe('with a JWT in a cookie', () => {
    const loginSecret = 'the secret of the login, 32 bytes long';
    const LOGIN = { type: 'login', sub: '7', version: 3, auth_time: 1_700_000_000, exp: now() + 3600 };
    const sign = (change, secret = loginSecret, algorithm = 'HS256') =>
      jwt.sign(JSON.stringify({ ...LOGIN, ...change }), secret, { algorithm });

    async function setUp(token) {
      const findById = vi.fn(async (id) => (id === '7' ? { tokenVersion: 3 } : null));
      const { declared } = await serve('With a JWT in a cookie', {
        names: { loginSecret, users: { findById } },
      });
      const app = await startSignIn({
        before: cookieParser(),
        getLogin: declared.getLogin,
        logOut: declared.logOut,
      });
      if (token) app.browser.cookies.set('token /', { pair: `token=${token}`, path: '/' });
      return { ...app, findById };
    }

    it('signs the user in with the time of the login, and logs them out', async () => {
      const { signIn, browser, base, authorize } = await setUp(sign());
      const { claims, id_token } = await signIn();
      expect(claims).toMatchObject({ sub: '7', auth_time: LOGIN.auth_time });
      await browser.visit(`${base}/session/end?id_token_hint=${id_token}`);
      expect(errorIn(await authorize({ prompt: 'none' }))).toBe('login_required');
    });

    it.each([
      ['no cookie', undefined],
      ['junk', 'junk'],
      ['a cookie that is parsed as JSON', 'j:{}'],
      ['a forged token', sign({}, 'another secret')],
      ['an unsigned token', sign({}, null, 'none')],
      ['a token whose payload is text', jwt.sign('login', loginSecret)],
      ...[
        ...[{ type: 'second-factor' }, { type: undefined }, { exp: 1 }, { exp: undefined }],
        ...[{ version: 2 }, { version: '3' }, { version: undefined }, { sub: '8', version: undefined }],
        ...[
          { sub: '8' },
          { sub: 7 },
          { sub: undefined },
          { auth_time: undefined },
          { auth_time: '1700000000' },
        ],
      ].map((change) => [change, sign(change)]),
    ])('shows the form for %o', async (_name, token) => {
      const { authorize, logged } = await setUp(token);
      expect([(await authorize()).text, logged()]).toEqual([expect.stringMatching(/\/back$/), '']);
    });

    it('gives 500 while the user store is down', async () => {
      const { authorize, findById } = await setUp(sign());
      findById.mockRejectedValue(new Error('down'));
      expect((await authorize({ prompt: 'none' })).status).toBe(500);
    });
  });

  describe('with the pool for production', () => {
    async function setUp(url) {
      vi.stubEnv('DATABASE_URL', url);
      onTestFinished(() => void vi.unstubAllEnvs());
      const { declared } = await serve('6. Go to production');
      onTestFinished(() => declared.pool.end());
      return startSignIn({ adapter: declared.adapter });
    }

    it('stores tokens in PostgreSQL', async () => {
      const { url, db, close } = await startPostgres('');
      onTestFinished(close);
      const { signIn, statusOf } = await setUp(url);
      expect(await statusOf(await signIn())).toBe(200);
      expect((await db.query("SELECT 1 FROM oidc_sign_in WHERE model = 'AccessToken'")).rows).toHaveLength(1);
    });

    it('gives 500 while PostgreSQL is down', async () => {
      const { statusOf, refresh } = await setUp(`postgres://postgres@127.0.0.1:${await freePort()}/postgres`);
      const tokens = { access_token: 'a', refresh_token: 'r' };
      expect([await statusOf(tokens), (await refresh(tokens)).status]).toEqual([500, 500]);
    });
  });
});

// A real oauth2-proxy follows this link in ../services/.
samplesOf('docs/sign-in-clients.md', (serve) => {
  it('makes a link that logs out, once the proxy has filled in its ID token', async () => {
    const { origin, redirectUri, signIn, errorOf } = await startExample(copies[5]);
    const [browser, loggedOutUri] = [newJar(), new URL('/', redirectUri).href];
    const { id_token } = await signIn(browser, 'jane');
    const { declared } = await serve('Logging out', { names: { issuer: `${origin}/oidc`, loggedOutUri } });
    const next = new URL(declared.logoutPath, redirectUri).searchParams.get('rd');
    expect((await browser.visit(next.replace('{id_token}', id_token))).url.href).toBe(loggedOutUri);
    expect(await errorOf(browser, { prompt: 'none' })).toBe('login_required');
  });
});

it('the earlier recipe for openid-client signs in jane, and not joe, whose address is unverified', async () => {
  const { origin, redirectUri } = await startExample(copies[5]);
  const { declared } = await serveSampleOf(EARLIER_RECIPES, 'openid-client', {
    names: { issuer: `${origin}/oidc`, clientSecret: CLIENT_SECRET, redirectUri },
    modules: { 'openid-client': client },
  });
  async function signIn(username) {
    const [browser, { url, checks }] = [newJar(), await declared.startSignIn()];
    await browser.visit(url);
    return declared.finishSignIn((await logIn(browser, username)).url, checks);
  }
  expect([await signIn('jane'), await signIn('joe')]).toEqual([JANE, null]);
});
