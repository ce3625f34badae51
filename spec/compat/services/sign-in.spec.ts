// A real oauth2-proxy, with the command of docs/sign-in-clients.md, signs in to the example in Chromium.
import pg from 'pg';
import { describe, expect, it, onTestFinished } from 'vitest';
import { useChromium } from '../helpers/browsers';
import { copyExamples } from '../helpers/example-copy';
import { newUrl, startProxy } from '../helpers/sign-in-clients';
import { CLIENT_SECRET, launchExample, logIn, PASSWORD, startExample } from '../helpers/sign-in';

const newProfile = useChromium();

describe.each([4, 5])('on Express %i', (major) => {
  const examples = copyExamples(major);

  it('the example signs jane in, and not joe, under the settings that it is given', async () => {
    const url = await newUrl();
    const env = { REDIRECT_URI: `${url}/oauth2/callback`, CLIENT_SECRET, PASSWORD };
    const { example, exports, url: ownClient } = await launchExample(examples, env);
    const proxy = await startProxy(url, { CLIENT_SECRET, ...exports });

    const [janes, joes] = [await newProfile(), await newProfile()];
    await janes.visit(url);
    expect(await logIn(janes, 'jane')).toMatchObject({ status: 202, text: 'Authenticated' });
    // This is the proxy's own page about its session.
    expect(JSON.parse((await janes.visit(`${url}/oauth2/userinfo`)).text)).toMatchObject({
      email: 'jane@example.com',
      preferredUsername: 'jane',
      groups: ['admins'],
    });
    expect((await janes.visit(ownClient)).text).toContain('jane@example.com');

    await joes.visit(url);
    expect((await logIn(joes, 'joe')).status).toBeGreaterThanOrEqual(400);
    await proxy.printed(/joe@example.com.* isn't verified/);
    expect(example.output).not.toMatch(/the-client-secret|the-password/);
  });

  it('the example stores its tokens in PostgreSQL if it is given one', async () => {
    const { DATABASE_URL } = process.env;
    const pool = new pg.Pool({ connectionString: DATABASE_URL });
    onTestFinished(() => pool.end());
    await pool.query('DROP TABLE IF EXISTS oidc_sign_in');
    const [{ url }, browser] = [
      await launchExample(examples, { DATABASE_URL, PASSWORD }),
      await newProfile(),
    ];
    await browser.visit(url);
    expect((await logIn(browser, 'jane')).text).toContain('jane@example.com');
    expect((await pool.query("SELECT 1 FROM oidc_sign_in WHERE model = 'AccessToken'")).rowCount).toBe(1);
  });

  it('the proxy refuses a user of another group, and one whose row has no flag', async () => {
    const [url, browser] = [await newUrl(), await newProfile()];
    const REDIRECT_URI = `${url}/oauth2/callback`;
    const { origin, users } = await startExample(examples, { redirectUri: REDIRECT_URI });
    const proxy = await startProxy(url, { ISSUER: `${origin}/oidc`, CLIENT_SECRET, REDIRECT_URI });
    users.get('u1').groups = ['staff'];
    await browser.visit(url);
    expect(await logIn(browser, 'jane')).toMatchObject({ status: 403, url: { origin: url } });

    users.get('u1').groups = ['admins'];
    delete users.get('u1').emailVerified;
    expect((await browser.visit(url)).status).toBeGreaterThanOrEqual(400);
    await proxy.printed(/jane@example.com.* isn't verified/);
  });
});
