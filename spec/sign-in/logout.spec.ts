// A client's logout: OpenID Connect RP-Initiated Logout 1.0.
import { describe, expect, it } from 'vitest';
import { sha256 } from '../../lib/support/text';
import { newPlainAdapter } from '../helpers/adapters';
import { skipSeconds } from '../helpers/clock';
import { newJar } from '../helpers/jar';
import { CLIENTS, DAY, errorIn, LOGGED_OUT, now, OFFLINE, startSignIn } from '../helpers/sign-in';

const BACK = { post_logout_redirect_uri: LOGGED_OUT, state: 'a b&c' };
const RETURNED = `${LOGGED_OUT}?state=a+b%26c`;
const ASKED = { status: 200, text: expect.stringContaining('<h1>Do you want to log out?</h1>') };
const DONE = {
  status: 200,
  text: expect.stringContaining('<h1>You are logged out</h1><p>You can close this page.'),
};

async function setUp(options) {
  const app = await startSignIn(options);
  const tokens = await app.signIn(OFFLINE);
  const logoutUrl = (params) => `${app.base}/session/end?${new URLSearchParams(params)}`;
  const visitLogout = (params) => app.browser.visit(logoutUrl(params));
  return { ...app, tokens, hint: { id_token_hint: tokens.id_token }, logoutUrl, visitLogout };
}

it.each([undefined, Date.now()])(
  'asks a user whose login has no usable time (%#), even with their ID token, and then ends that login',
  async (authTime) => {
    const { visitLogout, browser, state, hint, logOut } = await setUp();
    state.login = { userId: 'u1', authTime };
    expect(await visitLogout({ ...hint, ...BACK })).toMatchObject(ASKED);
    expect(logOut).not.toHaveBeenCalled();
    expect((await browser.press('Log out')).url.href).toBe(RETURNED);
    expect(logOut).toHaveBeenCalledOnce();
  },
);

describe('with an ID token of the current login', () => {
  it("ends the app's login without a page, goes back, and ends no token", async () => {
    const { visitLogout, hint, logOut, authorize, tokens, statusOf, refresh } = await setUp();
    expect((await visitLogout({ ...hint, ...BACK })).url.href).toBe(RETURNED);
    expect(logOut.mock.calls).toEqual([
      [
        expect.objectContaining({ baseUrl: '/oidc' }),
        expect.objectContaining({ clearCookie: expect.any(Function) }),
      ],
    ]);
    expect(errorIn(await authorize({ prompt: 'none' }))).toBe('login_required');
    expect([await statusOf(tokens), (await refresh(tokens)).status]).toEqual([200, 200]);
  });

  it('takes one that has expired, in a POST, without a state', async () => {
    const { browser, base, hint, logOut } = await setUp();
    skipSeconds(30 * DAY);
    const body = new URLSearchParams({ ...hint, post_logout_redirect_uri: LOGGED_OUT });
    expect((await browser.visit(`${base}/session/end`, { body })).url.href).toBe(LOGGED_OUT);
    expect(logOut).toHaveBeenCalledOnce();
  });

  it('ends on a plain page if there is nowhere to go back to', async () => {
    const { visitLogout, hint, logOut, base } = await setUp();
    const page = await visitLogout({ ...hint, state: 's' });
    expect([page, page.url.href]).toMatchObject([DONE, `${base}/session/end/success`]);
    expect(logOut).toHaveBeenCalledOnce();
  });

  it('keeps the cookie that logOut clears, and the query of the registered URI', async () => {
    const uri = `${LOGGED_OUT}?from=oidc`;
    const { browser, logoutUrl, hint } = await setUp({
      clients: [{ ...CLIENTS[0], post_logout_redirect_uris: [uri] }],
      logOut: (_req, res) => res.clearCookie('token'),
    });
    const { status, headers } = await browser.send(
      new URL(logoutUrl({ ...hint, post_logout_redirect_uri: uri, state: 's' })),
    );
    expect([status, headers.get('location'), headers.get('cache-control')]).toEqual([
      303,
      `${uri}&state=s`,
      'no-store',
    ]);
    expect(headers.getSetCookie()).toContainEqual(expect.stringMatching(/^token=;/));
  });

  it.each([`${LOGGED_OUT}/`, 'https://evil.example', CLIENTS[0].redirect_uris[0]])(
    'refuses to go back to %s, and says that the user may still be logged in',
    async (post_logout_redirect_uri) => {
      const { visitLogout, hint, logOut } = await setUp();
      for (const sender of [hint, { client_id: 'my-app' }]) {
        expect(await visitLogout({ ...sender, post_logout_redirect_uri })).toMatchObject({
          status: 400,
          text: expect.stringMatching(/<h1>The logout failed.*not registered.*may still be logged in/),
        });
      }
      expect(logOut).not.toHaveBeenCalled();
    },
  );

  it.each(['getLogin', 'logOut'])(
    'gives 500 and a log line if %s throws, and does not go back',
    async (name) => {
      const app = await setUp();
      app[name].mockRejectedValueOnce(
        Object.assign(new Error('jane@example.com'), { status: 401, expose: true }),
      );
      const page = await app.visitLogout({ ...app.hint, ...BACK });
      expect(page).toMatchObject({
        status: 500,
        text: expect.stringMatching(/<h1>The logout failed.*could not answer/),
      });
      expect(app.logged()).toContain(`failed with 500 at end_session: ${name} threw`);
      expect(page.text + app.logged()).not.toContain('jane@');
      expect((await app.visitLogout({ ...app.hint, ...BACK })).url.href).toBe(RETURNED);
    },
  );
});

describe('otherwise', () => {
  it.each([
    ['no ID token', () => ({ client_id: 'my-app' })],
    ["another user's ID token", ({ state, hint }) => ((state.login.userId = 'u2'), hint)],
    ["an earlier login's ID token", ({ state, hint }) => ((state.login.authTime = now()), hint)],
  ])('a logged-in user is asked first, for %s', async (_name, prepare) => {
    const app = await setUp();
    const page = await app.visitLogout({ ...prepare(app), ...BACK });
    expect(page).toMatchObject(ASKED);
    expect(page.text).not.toContain(app.tokens.id_token);
    expect(app.logOut).not.toHaveBeenCalled();
    expect((await app.browser.press('Log out')).url.href).toBe(RETURNED);
    expect(app.logOut).toHaveBeenCalledOnce();
  });

  it.each([
    ['names no client', () => ({})],
    ['has junk as its ID token', () => ({ id_token_hint: 'junk', client_id: 'my-app' })],
    ['has a forged ID token', ({ tokens }) => ({ id_token_hint: `${tokens.id_token.slice(0, -8)}AAAAAAAA` })],
    ["has another client's ID token", ({ hint }) => ({ ...hint, client_id: 'other' })],
    ["has another issuer's ID token", async () => (await setUp()).hint],
  ])('the user is asked, and is not sent back, if the request %s', async (_name, prepare) => {
    const app = await setUp();
    const page = await app.visitLogout({ ...(await prepare(app)), ...BACK });
    expect([page, app.logOut.mock.calls]).toMatchObject([ASKED, []]);
    expect(page.text).toMatch(
      /<p>A site has asked to log you out\..*<\/p><form [^>]*>(<input [^>]*>)+<button>/,
    );
    expect(await app.browser.press('Log out')).toMatchObject(DONE);
    expect(app.logOut).toHaveBeenCalledOnce();
  });

  it('an unknown client is refused', async () => {
    const { visitLogout, browser, base } = await setUp();
    const refused = { status: 400, text: expect.stringContaining('<h1>The logout failed</h1>') };
    expect(await visitLogout({ client_id: 'stranger', ...BACK })).toMatchObject(refused);
    expect(await browser.visit(`${base}/session/end/success?client_id=stranger`)).toMatchObject(refused);
  });

  it('a user who is logged out goes straight back', async () => {
    const { visitLogout, state, hint, logOut } = await setUp();
    state.login = undefined;
    for (const sender of [hint, { client_id: 'my-app' }])
      expect((await visitLogout({ ...sender, ...BACK })).url.href).toBe(RETURNED);
    expect(await visitLogout(BACK)).toMatchObject(DONE);
    expect(logOut).not.toHaveBeenCalled();
  });
});

describe('the answer to the question', () => {
  const xsrfIn = ({ text }) => /name="xsrf" value="(.*?)"/.exec(text)[1];

  it("cannot be worked out from the user's id and the time of the login", async () => {
    const { visitLogout, state, logOut } = await setUp();
    const xsrf = sha256(JSON.stringify([undefined, 'u1', state.login.authTime]));
    expect(await visitLogout({ xsrf })).toMatchObject(ASKED);
    expect(logOut).not.toHaveBeenCalled();
  });

  it('counts only in the browser that was asked', async () => {
    const { visitLogout, logoutUrl, logOut } = await setUp();
    const xsrf = xsrfIn(await newJar().visit(logoutUrl()));
    // The first has no cookie yet, and the second has its own.
    for (const params of [{ xsrf }, { xsrf }, { xsrf: '' }, { logout: 'yes' }])
      expect(await visitLogout(params)).toMatchObject(ASKED);
    expect(logOut).not.toHaveBeenCalled();
  });

  it.each([{ userId: 'u2' }, { authTime: 5 }])(
    'is asked for again if the login has changed to %o',
    async (change) => {
      const { visitLogout, browser, state } = await setUp();
      await visitLogout();
      Object.assign(state.login, change);
      expect(await browser.press('Log out')).toMatchObject(ASKED);
      expect(await browser.press('Log out')).toMatchObject(DONE);
    },
  );

  it('counts from the first of two tabs, and needs nothing stored', async () => {
    const adapter = newPlainAdapter();
    const { visitLogout } = await setUp({ adapter });
    adapter.rows.clear();
    const [first, second] = [await visitLogout(), await visitLogout()];
    expect(second.headers.getSetCookie()).toContainEqual(
      expect.stringMatching(/^_oidc_logout=.*; path=\/oidc\/session\/end; samesite=lax; httponly$/),
    );
    expect(await visitLogout({ xsrf: xsrfIn(first) })).toMatchObject(DONE);
    expect(adapter.rows.size).toBe(0);
  });
});

it("escapes the client's name and the state, and returns the state unchanged", async () => {
  const markup = `"'><img src=x>&amp;`;
  const { visitLogout, browser } = await setUp({ clients: [{ ...CLIENTS[0], client_name: markup }] });
  const { text } = await visitLogout({ client_id: 'my-app', ...BACK, state: markup });
  expect(text).not.toContain('<img');
  expect(text).toContain('<p>&#34;&#39;&#62;&#60;img src=x&#62;&#38;amp; has asked to log you out.');
  expect((await browser.press('Log out')).url.searchParams.get('state')).toBe(markup);
});
