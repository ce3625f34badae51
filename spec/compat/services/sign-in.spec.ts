// A real oauth2-proxy, with the command of docs/sign-in.md, signs in to the example in Chromium.
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { sectionsOf } from '../../helpers/docs';
import { freePort } from '../../helpers/http';
import { launch } from '../../helpers/process';
import { useChromium } from '../helpers/browsers';
import { copyExamples } from '../helpers/example-copy';
import { CLIENT_SECRET, launchExample, logIn, PASSWORD, startExample } from '../helpers/sign-in';

const newProfile = useChromium();
const newProxyUrl = async () => `http://127.0.0.1:${await freePort()}`;

async function startProxy(url, env) {
  const [, printed] = /```sh\n(.*?)```/s.exec(sectionsOf('docs/sign-in.md')['oauth2-proxy']);
  const command = printed.replace('127.0.0.1:4180', new URL(url).host);
  const proxy = launch('bash', ['-c', `exec ${command}`], { env });
  onTestFinished(() => proxy.stop());
  await vi.waitFor(() => fetch(`${url}/ping`).catch(() => Promise.reject(new Error(proxy.output))), 30_000);
  return proxy;
}

describe.each([4, 5])('on Express %i', (major) => {
  const examples = copyExamples(major);

  it('the example signs jane in, and not joe, under the settings that it is given', async () => {
    const url = await newProxyUrl();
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

  it('the proxy refuses a user of another group, and one whose row has no flag', async () => {
    const [url, browser] = [await newProxyUrl(), await newProfile()];
    const REDIRECT_URI = `${url}/oauth2/callback`;
    const { origin, users } = await startExample(examples, REDIRECT_URI);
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
