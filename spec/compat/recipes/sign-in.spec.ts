// The copied file in an app with Passport. ../services/ has the page's command for oauth2-proxy, and Chromium.
import * as client from 'openid-client';
import { describe, expect, it } from 'vitest';
import { EARLIER_RECIPES } from '../../helpers/docs';
import { samplesOf, serveSampleOf } from '../../helpers/samples';
import { newJar } from '../helpers/browsers';
import { copyExamples } from '../helpers/example-copy';
import { startPassportApp } from '../helpers/passport-app';
import { CLIENT_SECRET, JANE, logIn, PASSWORD, skipSeconds, startExample } from '../helpers/sign-in';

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

    it.each(['//other.example', '/\\other.example', 'https://other.example', '/\t/other.example'])(
      'does not lead from the login to %j',
      async (returnTo) => {
        const { origin } = await setUp();
        const body = new URLSearchParams({ username: 'jane', password: PASSWORD });
        const url = `${origin}/login?${new URLSearchParams({ returnTo })}`;
        const { headers } = await fetch(url, { method: 'POST', body, redirect: 'manual' });
        expect(headers.get('location')).toBe('/');
      },
    );

    it('denies a disabled user whom the login lets in, and not the next user', async () => {
      const { browser, users, signIn, userInfo } = await setUp();
      const tokens = await signIn(browser, 'jane');
      users[0].disabled = true;
      expect((await userInfo(tokens)).status).toBe(401);
      await expect(signIn(browser, 'jane')).rejects.toMatchObject({ error: 'access_denied' });
      expect((await signIn(browser, 'joe')).claims().sub).toBe('2');
    });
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
