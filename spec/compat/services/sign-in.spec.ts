// A real oauth2-proxy, with the flags of docs/sign-in.md, on both of its paths and on the example.
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { tryExample } from '../../helpers/examples';
import { freePort } from '../../helpers/http';
import { launch } from '../../helpers/process';
import { copyExamples } from '../helpers/example-copy';
import { browserOf, commandIn, PATHS, startApp } from '../helpers/sign-in';

const examples = copyExamples();
const newProxyUrl = async () => `http://127.0.0.1:${await freePort()}`;

async function startProxy(url, env) {
  const command = commandIn('oauth2-proxy').replace('127.0.0.1:4180', new URL(url).host);
  const proxy = launch('bash', ['-c', `exec ${command}`], { env });
  onTestFinished(() => proxy.stop());
  await vi.waitFor(() => fetch(`${url}/ping`).catch(() => Promise.reject(new Error(proxy.output))), 30_000);
  return proxy;
}

async function expectJaneSignedIn(url, password) {
  const visit = browserOf('jane', password);
  expect(await visit(url)).toMatchObject({ status: 202, text: 'Authenticated' });
  // This is the proxy's own page about its session.
  expect(JSON.parse((await visit(`${url}/oauth2/userinfo`)).text)).toMatchObject({
    email: 'jane@example.com',
    preferredUsername: 'jane',
    groups: ['admins'],
  });
}

async function expectJoeRefused(url, proxy, password) {
  expect((await browserOf('joe', password)(url)).status).toBeGreaterThanOrEqual(400);
  await proxy.printed(/joe@example.com.* isn't verified/);
}

describe.each(Object.keys(PATHS))('with %s', (path) => {
  async function setUp() {
    const url = await newProxyUrl();
    const { env, events } = await startApp(path, url);
    return { url, events, proxy: await startProxy(url, env) };
  }

  it('signs a user in, with the claims from the router', async () => {
    const { url, events } = await setUp();
    await expectJaneSignedIn(url);
    expect(events[0]).toMatchObject({ status: 200, sub: 'id-jane', clientId: 'my-app' });
  });

  it('refuses a user whose address is not verified', async () => {
    const { url, proxy } = await setUp();
    await expectJoeRefused(url, proxy);
  });

  it('refuses a user of another group', async () => {
    const { url, events } = await setUp();
    expect((await browserOf('kim')(url)).status).toBe(403);
    expect(events[0]).toMatchObject({ status: 200, sub: 'id-kim' });
  });
});

it('the example signs jane in, and not joe, under the settings that it is given', async () => {
  const url = await newProxyUrl();
  const env = {
    REDIRECT_URI: `${url}/oauth2/callback`,
    CLIENT_SECRET: 'the-client-secret',
    PASSWORD: 'the-password',
  };
  const { answers, output } = await tryExample(`${examples}/oauth-server/server.mts`, 2, env);
  const proxy = await startProxy(url, { ...env, ISSUER: new URL(answers[0].url).origin });
  await expectJaneSignedIn(url, env.PASSWORD);
  await expectJoeRefused(url, proxy, env.PASSWORD);
  expect((await browserOf('jane', 'wrong')(url)).status).toBe(401);
  expect(output).not.toMatch(/the-client-secret|the-password/);
});
