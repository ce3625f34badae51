// What a user does at a browser. ../sign-in-example.spec.ts runs these with a cookie jar, and ../services/ with Chromium.
import { createServer } from 'node:http';
import express from 'express';
import { auth } from 'express-openid-connect';
import * as client from 'openid-client';
import { describe, expect, it, vi } from 'vitest';
import { skipSeconds } from '../../helpers/clock';
import { listen, request } from '../../helpers/http';
import { copyExamples } from './example-copy';
import { CLIENT_SECRET, isLoginForm, JANE, logIn, SCOPE, startExample } from './sign-in';

const OFFLINE = { scope: `${SCOPE} offline_access` };

export function describeSignIns(newBrowser) {
  describe.each([4, 5])('the example on Express %i', (major) => {
    const examples = copyExamples(major);
    async function setUp(options) {
      const [example, browser] = [await startExample(examples, options), await newBrowser()];
      const pressAtHome = async (button) => (await browser.visit(example.origin), browser.press(button));
      const logInAtApp = async (name) => (
        await browser.visit(`${example.origin}/login`),
        logIn(browser, name)
      );
      return { ...example, browser, pressAtHome, logInAtApp };
    }

    it('runs on that version', async () => {
      // Express 5 has dropped app.del.
      expect('del' in (await setUp()).app).toBe(major === 4);
    });

    it('shows the claims in its own client, after a wrong password too', async () => {
      const { browser, origin } = await setUp();
      await browser.visit(`${origin}/client`);
      expect((await browser.press('Log in', { username: 'jane', password: 'wrong' })).status).toBe(401);
      const { text, url } = await logIn(browser, 'jane');
      expect(text).toMatch(/From UserInfo.*jane@example.com.*From the ID token.*jane@example.com/s);
      expect((await browser.visit(url)).status).toBe(400);
    });

    it('gives the same claims in UserInfo and in the ID token', async () => {
      const { browser, signIn, userInfo } = await setUp();
      const tokens = await signIn(browser, 'jane');
      expect((await userInfo(tokens)).json).toEqual(JANE);
      expect(tokens.claims()).toMatchObject(JANE);
    });

    it.each(['after a logout', 'without a logout'])(
      'signs the next user in as themselves, %s',
      async (how) => {
        const { browser, signIn, userInfo, refresh, pressAtHome, logInAtApp } = await setUp();
        const [janes, offline] = [await signIn(browser, 'jane'), await signIn(browser, undefined, OFFLINE)];
        if (how === 'after a logout') await pressAtHome('Log out');
        await logInAtApp('joe');
        for (const params of [{ prompt: 'none' }, {}]) {
          const joes = await signIn(browser, undefined, params);
          expect([joes.claims().sub, (await userInfo(joes)).json.sub]).toEqual(['u2', 'u2']);
        }
        expect((await userInfo(janes)).json).toEqual(JANE);
        expect((await refresh(offline)).claims().sub).toBe('u1');
      },
    );

    it('signs in whoever answers the form, when that is not who was logged in', async () => {
      const { browser, signIn, userInfo } = await setUp();
      const janes = await signIn(browser, 'jane');
      expect((await signIn(browser, 'joe', { prompt: 'login' })).claims().sub).toBe('u2');
      expect((await userInfo(janes)).json).toEqual(JANE);
    });

    it("asks for a login once the app's session has ended", async () => {
      const { browser, signIn, errorOf, pressAtHome } = await setUp();
      expect(await errorOf(browser, { prompt: 'none' })).toBe('login_required');
      await signIn(browser, 'jane');
      await pressAtHome('Log out');
      expect(await errorOf(browser, { prompt: 'none' })).toBe('login_required');
      expect((await signIn(browser, 'jane')).claims().sub).toBe('u1');
    });

    it.each([{ prompt: 'login' }, { prompt: 'login consent' }, { max_age: '0' }, { max_age: '1' }])(
      'shows the form once for %o, and gives the time of the new login',
      async (params) => {
        const { browser, signIn } = await setUp();
        await signIn(browser, 'jane');
        const later = skipSeconds(100);
        expect((await signIn(browser, 'jane', params)).claims().auth_time).toBeGreaterThanOrEqual(later);
      },
    );

    it("gives the time of the app's login as auth_time, after a refresh too", async () => {
      const { browser, signIn, refresh, errorOf, logInAtApp } = await setUp();
      const before = skipSeconds(0);
      await logInAtApp('jane');
      const after = skipSeconds(0);
      skipSeconds(600);
      const tokens = await signIn(browser, undefined, OFFLINE);
      const { auth_time } = tokens.claims();
      expect(auth_time).toSatisfy((time) => time >= before && time <= after);
      for (const params of [{ max_age: '86400' }, { prompt: 'none' }, { prompt: 'consent' }])
        expect((await signIn(browser, undefined, params)).claims().auth_time).toBe(auth_time);
      expect(await errorOf(browser, { prompt: 'none', max_age: '60' })).toBe('login_required');

      await logInAtApp('jane');
      expect((await signIn(browser)).claims().auth_time).toBeGreaterThanOrEqual(before + 600);
      expect((await refresh(tokens)).claims().auth_time).toBe(auth_time);
    });

    it('shows the form once when the client asks for another user, and then signs in only that user', async () => {
      const { browser, signIn, urlFor, errorOf } = await setUp();
      const hint = { id_token_hint: (await signIn(browser, 'jane')).id_token };
      await signIn(browser, 'joe', { prompt: 'login' });
      expect(await errorOf(browser, { ...hint, prompt: 'none' })).toBe('login_required');
      await browser.visit(urlFor(hint));
      expect((await logIn(browser, 'joe')).url.searchParams.get('error')).toBe('login_required');
      expect((await signIn(browser, 'jane', hint)).claims().sub).toBe('u1');
    });

    it.each(['by its button', 'while logged in'])('stops a user who is deleted %s', async (how) => {
      const { browser, users, signIn, urlFor, exchange, refresh, userInfo, errorOf, pressAtHome } =
        await setUp();
      const tokens = await signIn(browser, 'jane', OFFLINE);
      const pageWithCode = await browser.visit(urlFor());
      if (how === 'by its button') await pressAtHome('Delete account');
      else users.delete('u1');

      expect((await userInfo(tokens)).status).toBe(401);
      await expect(refresh(tokens)).rejects.toMatchObject({ error: 'invalid_grant' });
      await expect(exchange(pageWithCode)).rejects.toMatchObject({ error: 'invalid_grant' });
      expect(await errorOf(browser, { prompt: 'none' })).toBe('login_required');
      expect((await signIn(browser, 'joe')).claims().sub).toBe('u2');
    });

    it('answers an old or a junk link with 400, and carries on', async () => {
      const { browser, origin, urlFor, signIn } = await setUp();
      const returnTo = (await browser.visit(urlFor())).url.searchParams.get('returnTo');
      await logIn(browser, 'jane');
      const paths = ['/oidc/interaction/junk', '/oidc/interaction/%E0%A4', '/oidc/auth/junk'];
      for (const path of [returnTo, returnTo.replace('/back', ''), ...paths])
        expect(await browser.visit(origin + path)).toMatchObject({
          status: 400,
          text: expect.stringContaining('sign in again'),
        });
      expect((await signIn(browser)).claims().sub).toBe('u1');
    });

    it('sends email_verified as false for a flag that is false, null or absent', async () => {
      const { browser, users, signIn, userInfo, logInAtApp } = await setUp();
      await logInAtApp('joe');
      const row = { ...users.get('u2') };
      delete row.emailVerified;
      for (const flag of [{ emailVerified: false }, { emailVerified: null }, {}]) {
        users.set('u2', { ...row, ...flag });
        const tokens = await signIn(browser);
        for (const claims of [tokens.claims(), (await userInfo(tokens)).json])
          expect(claims).toMatchObject({ email: 'joe@example.com', email_verified: false });
      }
    });

    it('refuses a token that its client has revoked, and then all of a revoked user', async () => {
      const { browser, config, signIn, userInfo, revokeUser } = await setUp();
      const tokens = [await signIn(browser, 'jane'), await signIn(browser)];
      const statuses = () => Promise.all(tokens.map(async (each) => (await userInfo(each)).status));
      expect(await statuses()).toEqual([200, 200]);
      await client.tokenRevocation(config, tokens[0].access_token);
      expect(await statuses()).toEqual([401, 200]);
      await revokeUser('u1');
      expect(await statuses()).toEqual([401, 401]);
    });

    it('keeps the tokens of a deleted account ended, even if the account comes back', async () => {
      const { browser, users, signIn, userInfo, pressAtHome } = await setUp();
      const [tokens, jane] = [await signIn(browser, 'jane'), users.get('u1')];
      await pressAtHome('Delete account');
      users.set('u1', jane);
      expect((await userInfo(tokens)).status).toBe(401);
    });

    it("logs out of the app from its own client's page", async () => {
      const { browser, origin } = await setUp();
      await browser.visit(`${origin}/client`);
      await logIn(browser, 'jane');
      expect((await browser.press('Log out')).text).toContain(
        'You are logged out of the client and of the app',
      );
      expect(isLoginForm(await browser.visit(`${origin}/client`))).toBe(true);
    });

    it('asks before a logout that brings no ID token, and then goes back to the client under helmet', async () => {
      const { browser, config, redirectUri, signIn, errorOf } = await setUp();
      await signIn(browser, 'jane');
      const home = new URL('/', redirectUri).href;
      const logoutUrl = client.buildEndSessionUrl(config, { post_logout_redirect_uri: home, state: 's' });
      expect((await browser.visit(logoutUrl)).text).toContain('Do you want to log out?');
      expect(await errorOf(browser, { prompt: 'none' })).toBe(null);
      await browser.visit(logoutUrl);
      expect((await browser.press('Log out')).url.href).toBe(`${home}?state=s`);
      expect(await errorOf(browser, { prompt: 'none' })).toBe('login_required');
    });

    it("follows a client's callback on to another origin, after the form", async () => {
      const { url: elsewhere } = await listen((_req, res) => res.end('elsewhere'));
      const { url } = await listen((_req, res) => res.writeHead(302, { location: elsewhere }).end());
      const { browser, urlFor } = await setUp({ redirectUri: `${url}/callback` });
      await browser.visit(urlFor());
      expect((await logIn(browser, 'jane')).text).toBe('elsewhere');
    });

    it('keeps the scopes of each token through wider and narrower sign-ins', async () => {
      const { browser, signIn, userInfo } = await setUp();
      const tokens = [
        await signIn(browser, 'jane', { scope: 'openid email' }),
        await signIn(browser),
        await signIn(browser, undefined, { scope: 'openid' }),
      ];
      expect(await Promise.all(tokens.map(async (each) => (await userInfo(each)).json))).toEqual([
        { sub: 'u1', email: JANE.email, email_verified: true },
        JANE,
        { sub: 'u1' },
      ]);
      expect(tokens[2].claims()).not.toHaveProperty('email');
    });

    it('gives a name and an email to express-openid-connect, which reads only the ID token', async () => {
      const { server, url } = await listen(createServer());
      const clients = { 'id-token-only': { redirect_uris: [`${url}/callback`] } };
      const { browser, origin, logInAtApp } = await setUp({ clients });
      const settings = {
        ...{ issuerBaseURL: `${origin}/oidc`, baseURL: url, secret: 'a secret for its own cookies' },
        ...{ clientID: 'id-token-only', clientSecret: CLIENT_SECRET },
        authorizationParams: { response_type: 'code', scope: SCOPE },
      };
      server.on(
        'request',
        express()
          .use(auth(settings))
          .get('/', (req, res) => res.json(req.oidc.user)),
      );
      await logInAtApp('jane');
      expect(JSON.parse((await browser.visit(url)).text)).toMatchObject(JANE);
    });

    it('gives a refresh token for offline_access, and only to a client that may have one', async () => {
      const grant_types = ['authorization_code', 'refresh_token'];
      const clients = { 'without-grant': {}, 'without-scope': { grant_types, scope: SCOPE } };
      const { browser, signIn, refresh, userInfo, connectAs } = await setUp({ clients });
      expect((await signIn(browser, 'jane')).refresh_token).toBe(undefined);
      const [withoutGrant, withoutScope] = await Promise.all(Object.keys(clients).map(connectAs));
      for (const prompt of [{}, { prompt: 'consent' }, { prompt: 'none' }]) {
        const params = { ...OFFLINE, ...prompt };
        expect((await userInfo(await refresh(await signIn(browser, undefined, params)))).json).toEqual(JANE);
        expect((await withoutGrant.signIn(browser, undefined, params)).refresh_token).toBe(undefined);
      }
      expect((await withoutScope.signIn(browser, undefined, OFFLINE)).refresh_token).toBe(undefined);
    });

    it("keeps the app's CSRF protection on its forms, and off the POSTs of clients", async () => {
      const { browser, origin, signIn } = await setUp();
      const form = `access_token=${(await signIn(browser, 'jane')).access_token}`;
      expect((await request(origin, { path: '/oidc/oauth2/userinfo', form })).json).toEqual(JANE);
      for (const path of ['/login', '/logout', '/delete-account'])
        expect((await request(origin, { path, form })).status).toBe(403);
    });

    it('leaves the app its own /login and its 404 page', async () => {
      const { browser, origin, signIn } = await setUp();
      await signIn(browser, 'jane');
      expect(isLoginForm(await browser.visit(`${origin}/login`))).toBe(true);
      const { status, text } = await browser.visit(`${origin}/nothing`);
      expect([status, text]).toEqual([404, expect.stringContaining('The app has no such page')]);
    });

    it('logs an outage of the user store after the form, gives an error, and signs in no one', async () => {
      const { browser, origin, users, urlFor, signIn } = await setUp();
      const log = vi.spyOn(console, 'error').mockImplementation(() => {});
      await browser.visit(urlFor());
      const lookup = vi.spyOn(users, 'get').mockImplementation(() => Promise.reject(new Error('down')));
      expect(await logIn(browser, 'jane')).toMatchObject({ status: 500, url: { origin } });
      expect(log).toHaveBeenCalledWith('%s', expect.stringContaining('sign-in: a request failed'));
      lookup.mockRestore();
      expect((await signIn(browser)).claims().sub).toBe('u1');
    });
  });
}
