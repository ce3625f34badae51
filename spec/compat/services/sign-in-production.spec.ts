// The sign-in as its pages take it to production: two instances, PostgreSQL, nginx, a browser, and real clients.
import { expect, it, onTestFinished, vi } from 'vitest';
import { listen, request } from '../../helpers/http';
import { run } from '../../helpers/process';
import { serveSampleOf } from '../../helpers/samples';
import { makeKey } from '../../helpers/tokens';
import { useChromium } from '../helpers/browsers';
import { CLIENT_SECRET, isLoginForm, logIn, PASSWORD } from '../helpers/sign-in';
import { newUrl, startGitea, startProxy } from '../helpers/sign-in-clients';
import { sql, startCluster } from '../helpers/sign-in-cluster';

const newProfile = useChromium();
const [OLD_KEY, NEW_KEY] = [makeKey('RS256'), makeKey('RS256')].map(({ pem }) => pem.privateKey);
const AUTHENTICATED = { status: 202, text: 'Authenticated' };

const clientFor = (client_id, redirectUri) => ({
  ...{ client_id, client_secret: CLIENT_SECRET, grant_types: ['authorization_code', 'refresh_token'] },
  ...{ redirect_uris: [redirectUri], post_logout_redirect_uris: [new URL('/', redirectUri).href] },
});

async function startWithProxy(options, flags) {
  const url = await newUrl();
  const REDIRECT_URI = `${url}/oauth2/callback`;
  const cluster = await startCluster({
    clients: [clientFor('my-app', REDIRECT_URI)],
    signingKey: OLD_KEY,
    ...options,
  });
  await startProxy(url, { ...cluster.env, CLIENT_SECRET, REDIRECT_URI }, flags);
  const browser = await newProfile();
  await browser.visit(url);
  expect(await logIn(browser, 'jane')).toMatchObject(AUTHENTICATED);
  return { ...cluster, url, browser };
}

it("signs in to oauth2-proxy, and logs out through it by the page's link", async () => {
  const { url, issuer, browser } = await startWithProxy();
  expect(await browser.visit(`${url}/oauth2/sign_out`)).toMatchObject(AUTHENTICATED);

  const names = { issuer, loggedOutUri: `${url}/` };
  const { declared } = await serveSampleOf('docs/sign-in-clients.md', 'Logging out', { names });
  expect(isLoginForm(await browser.visit(url + declared.logoutPath))).toBe(true);
  expect(await logIn(browser, 'joe')).toMatchObject(AUTHENTICATED);
  expect((await browser.visit(`${url}/oauth2/userinfo`)).text).toContain('joe@example.com');
});

it('keeps a user in oauth2-proxy by refreshing, and loses a disabled one once the ID token has expired', async () => {
  const { url, browser, instances } = await startWithProxy({ accessTokenSeconds: 4 }, '--cookie-refresh=1s');
  const requestsTo = (path) =>
    instances.flatMap(({ output }) => output.split('\n')).filter((line) => line.endsWith(path)).length;
  await vi.waitFor(
    async () => {
      await browser.visit(url);
      expect(requestsTo('/oidc/token')).toBeGreaterThan(6);
    },
    { timeout: 60_000, interval: 500 },
  );
  expect(requestsTo('/oidc/auth')).toBe(1);

  await sql("UPDATE sign_in_users SET disabled = true WHERE id = 'u1'");
  await vi.waitFor(async () => expect(isLoginForm(await browser.visit(url))).toBe(true), {
    timeout: 60_000,
    interval: 500,
  });
  expect((await logIn(browser, 'jane')).status).toBe(403);
});

it("changes the key by the page's steps without a failed sign-in, which a plain swap does not", async () => {
  const { url, browser, deploy, instances } = await startWithProxy();
  const signInStatus = async () => (await browser.visit(`${url}/oauth2/start`)).status;

  for (const signingKey of [[OLD_KEY, NEW_KEY], [NEW_KEY, OLD_KEY], [NEW_KEY]]) {
    for (const index of [0, 1]) {
      await deploy(index, { signingKey });
      for (let count = 0; count < 10; count++) expect(await signInStatus()).toBe(202);
    }
  }
  for (const { output } of instances) expect(output).toContain('/oidc/');

  await deploy(0, { signingKey: makeKey('RS256').pem.privateKey });
  await vi.waitFor(async () => expect(await signInStatus()).toBe(500), 120_000);
});

it('signs in to Gitea, which takes a disabled or revoked user their session and their API token', async () => {
  const url = await newUrl();
  const clients = [clientFor('gitea', `${url}/user/oauth2/my-app/callback`)];
  const { env, send, instances } = await startCluster({
    clients,
    signingKey: OLD_KEY,
    // Go's OAuth client refuses a token that has less than ten seconds left.
    accessTokenSeconds: 12,
    refreshTokenIdleSeconds: 30,
  });
  await startGitea(url, { ...env, CLIENT_SECRET }, PASSWORD);

  const { tab: admin } = await newProfile();
  await admin.goto(`${url}/user/login?redirect_to=/-/admin/auths/1`);
  await admin.fill('[name=user_name]', 'boss');
  await admin.fill('[name=password]', PASSWORD);
  await admin.press('[name=password]', 'Enter');
  await admin.getByText('Enable User Synchronization').click();
  await admin.getByRole('button', { name: 'Update Authentication Source' }).click();
  await admin.getByText('has been updated').waitFor();

  async function signIn(username) {
    const browser = await newProfile();
    await browser.visit(`${url}/user/oauth2/my-app`);
    await logIn(browser, username);
    const { json } = await request(url, {
      path: `/api/v1/users/${username}/tokens`,
      body: JSON.stringify({ name: 'spec', scopes: ['read:user'] }),
      headers: { 'content-type': 'application/json', authorization: `Basic ${btoa(`boss:${PASSWORD}`)}` },
    });
    const access = async () => ({
      session: (await browser.visit(`${url}/user/settings`)).text.includes(`value="${username}"`),
      api: (await request(url, { path: '/api/v1/user', token: json.sha1 })).status === 200,
    });
    expect(await access()).toEqual({ session: true, api: true });
    return { browser, access };
  }
  const expectToLose = ({ access }) =>
    vi.waitFor(async () => expect(await access()).toEqual({ session: false, api: false }), {
      timeout: 60_000,
      interval: 1000,
    });
  const [jane, joe] = [await signIn('jane'), await signIn('joe')];

  await sql("UPDATE sign_in_users SET disabled = true WHERE id = 'u1'");
  await expectToLose(jane);

  // That many refreshes take longer than a refresh token would last unused.
  const tokenRequests = () =>
    instances.flatMap(({ output }) => output.match(/POST \/oidc\/token/g) ?? []).length;
  const enough = tokenRequests() + 2;
  await vi.waitFor(() => expect(tokenRequests()).toBeGreaterThan(enough), {
    timeout: 90_000,
    interval: 1000,
  });
  expect(await joe.access()).toEqual({ session: true, api: true });

  await send('/revoke/u2', { method: 'POST' });
  await expectToLose(joe);
  await joe.browser.visit(`${url}/user/logout`);
  await joe.browser.tab.context().clearCookies({ domain: '127.0.0.1' });
  await joe.browser.visit(`${url}/user/oauth2/my-app`);
  expect(await joe.access()).toEqual({ session: true, api: true });
});

/** A client of our own, which calls either instance directly. */
async function startWithOwnClient() {
  const { url: site } = await listen((_req, res) =>
    res.setHeader('content-type', 'text/html').end('the client'),
  );
  const redirect_uri = `${site}/callback`;
  const cluster = await startCluster({ clients: [clientFor('my-app', redirect_uri)], signingKey: OLD_KEY });
  const params = { client_id: 'my-app', response_type: 'code', scope: 'openid offline_access', redirect_uri };
  const authorizationUrl = `${cluster.issuer}/auth?${new URLSearchParams(params)}`;
  const post = (index, fields) =>
    request(cluster.urls[index], {
      path: '/oidc/token',
      form: String(new URLSearchParams({ client_id: 'my-app', client_secret: CLIENT_SECRET, ...fields })),
    });
  const browser = await newProfile();
  // Both instances meet the missing table at once.
  const first = await Promise.all(
    [0, 1, 0, 1].map((index) => post(index, { grant_type: 'refresh_token', refresh_token: 'junk' })),
  );
  expect(first.map(({ status }) => status)).toEqual([400, 400, 400, 400]);
  await browser.visit(authorizationUrl);
  await logIn(browser, 'jane');
  return {
    ...{ ...cluster, site, browser, params },
    newCode: async () => (await browser.visit(authorizationUrl)).url.searchParams.get('code'),
    redeem: (index, code) => post(index, { grant_type: 'authorization_code', code, redirect_uri }),
    refresh: (index, { refresh_token }) => post(index, { grant_type: 'refresh_token', refresh_token }),
    statusOf: async (index, { access_token }) =>
      (await request(cluster.urls[index], { path: '/oidc/oauth2/userinfo', token: access_token })).status,
  };
}

it('gives tokens to at most one of two instances that get the same code, and ends them', async () => {
  const { newCode, redeem, statusOf } = await startWithOwnClient();
  for (let count = 0; count < 50; count++) {
    const code = await newCode();
    const [won, lost] = (await Promise.all([redeem(0, code), redeem(1, code)])).sort(
      (a, b) => a.status - b.status,
    );
    expect([won.status, lost.json.error, await statusOf(0, won.json)]).toEqual([200, 'invalid_grant', 401]);
  }
});

it("takes a POST from a client's site, which brings no cookie, at the authorization and logout endpoints", async () => {
  const { issuer, site, browser, params, redeem, newCode } = await startWithOwnClient();
  async function postFromClient(path, fields) {
    await browser.visit(site);
    const inputs = Object.entries(fields).map(([name, value]) => `<input name="${name}" value="${value}">`);
    await browser.tab.setContent(
      `<form method="post" action="${issuer}${path}">${inputs.join('')}<button>Go</button></form>`,
    );
    return browser.press('Go');
  }
  const { url } = await postFromClient('/auth', { ...params, prompt: 'none' });
  const { json } = await redeem(0, url.searchParams.get('code'));
  const logout = { id_token_hint: json.id_token, post_logout_redirect_uri: `${site}/` };
  expect((await postFromClient('/session/end', logout)).url.href).toBe(`${site}/`);
  expect(await newCode()).toBe(null);
});

it('loses no token and no revocation at a restart of PostgreSQL, and refuses nothing while that is down', async () => {
  const { newCode, redeem, refresh, statusOf, send, instances } = await startWithOwnClient();
  const { json: revoked } = await redeem(0, await newCode());
  await send('/revoke/u1', { method: 'POST' });
  const [{ json: tokens }, code] = [await redeem(0, await newCode()), await newCode()];
  const answers = async (index) => [
    await statusOf(index, tokens),
    (await refresh(index, tokens)).status,
    await statusOf(index, revoked),
  ];

  let isDown = true;
  const control = (action) => run(process.env.SERVICE_CONTROL, [action, 'postgres']);
  onTestFinished(() => isDown && control('start'));
  await control('stop');
  expect([await answers(0), await answers(1), (await redeem(1, code)).status]).toEqual([
    [500, 500, 500],
    [500, 500, 500],
    500,
  ]);
  await control('start');
  isDown = false;

  expect([await answers(0), await answers(1), (await redeem(1, code)).status]).toEqual([
    [200, 200, 401],
    [200, 200, 401],
    200,
  ]);
  const log = instances.map(({ output }) => output).join('');
  expect(log).toContain('ECONNREFUSED');
  for (const secret of [code, tokens.access_token, tokens.refresh_token, CLIENT_SECRET])
    expect(log).not.toContain(secret);
});
