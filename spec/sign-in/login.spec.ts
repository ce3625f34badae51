// The app's own login alone says who is signed in, and since when.
import { describe, expect, it } from 'vitest';
import { newPlainAdapter } from '../helpers/adapters';
import { skipSeconds, stopClock } from '../helpers/clock';
import { newJar } from '../helpers/jar';
import { codeIn, errorIn, HOUR, now, OFFLINE, refusalIn, RESUME, startSignIn } from '../helpers/sign-in';

const sendStraightBack = (_req, res, returnTo) => res.redirect(returnTo);

describe("the app's login", () => {
  it('signs in the user who is logged in, with the time of that login, and shows no form', async () => {
    const { state, signIn, userInfo, showLogin, base, logged } = await startSignIn();
    const tokens = await signIn({ nonce: 'n' });
    const claims = { sub: 'u1', email: 'u1@example.com', email_verified: false };
    expect(tokens.claims).toMatchObject({
      ...claims,
      auth_time: state.login.authTime,
      nonce: 'n',
      iss: base,
    });
    expect((await userInfo(tokens)).json).toEqual(claims);
    expect([showLogin.mock.calls, logged()]).toEqual([[], '']);
  });

  it('follows a change of user, and a logout, at once', async () => {
    const { state, signIn, authorize, throughForm, exchange, userInfo } = await startSignIn();
    const first = await signIn();
    state.login = { userId: 'u2', authTime: now() - 200 };
    expect((await signIn({ prompt: 'none' })).claims.sub).toBe('u2');
    state.login = null;
    expect(errorIn(await authorize({ prompt: 'none' }))).toBe('login_required');
    expect((await exchange(await throughForm({ userId: 'u3' }))).claims.sub).toBe('u3');
    expect(errorIn(await authorize({ prompt: 'none', max_age: '60' }))).toBe(null);
    expect((await userInfo(first)).json.sub).toBe('u1');
  });

  it.each([
    [{ authTime: Date.now() }, 'an authTime in the future. It is in milliseconds'],
    [{ authTime: undefined }, 'undefined as authTime'],
    [{ authTime: null }, 'null as authTime'],
    [{ authTime: String(now()) }, 'a string as authTime'],
    [{ authTime: new Date() }, 'an object as authTime'],
    ...[NaN, 0].map((authTime) => [{ authTime }, 'a number as authTime, which is no time in seconds']),
    ...[undefined, null, '', NaN, 1.5, {}].map((userId) => [
      { userId },
      'no userId as text or a whole number',
    ]),
  ])('counts as none if it lacks a usable id or time, and the log says why (%#)', async (change, problem) => {
    const { state, findUser, authorize, throughForm, logged } = await startSignIn();
    Object.assign(state.login, change);
    expect(errorIn(await authorize({ prompt: 'none' }))).toBe('login_required');
    expect(refusalIn(await throughForm(change))).toBe('login_required: the user did not log in');
    expect(logged()).toContain(`a userId and a new authTime in seconds. It gave ${problem}`);
    expect(findUser).not.toHaveBeenCalled();
  });

  it('may have a number as its id, and a fraction in its time', async () => {
    const { state, signIn } = await startSignIn();
    state.login = { userId: 0, authTime: 1.5 };
    expect((await signIn()).claims).toMatchObject({ sub: '0', auth_time: 1 });
    state.login.authTime = 1;
    expect((await signIn()).claims.auth_time).toBe(1);
  });

  it('may come from an instance whose clock is up to five seconds ahead', async () => {
    stopClock();
    const { state, authorize } = await startSignIn();
    state.login.authTime = now() + 5;
    expect(errorIn(await authorize({ prompt: 'none' }))).toBe(null);
    state.login.authTime = now() + 6;
    expect(errorIn(await authorize({ prompt: 'none' }))).toBe('login_required');
  });

  it.each([
    ['another user', { userId: 'u2' }],
    ['an older login', { authTime: 1 }],
    ['no one', { userId: undefined }],
  ])('gives no code if it changes to %s before the last step', async (_name, change) => {
    const { state, browser, throughForm } = await startSignIn();
    const { url } = await throughForm({}, { prompt: 'login consent' }, { stopAt: RESUME });
    Object.assign(state.login, change);
    expect(errorIn(await browser.visit(url))).toBe('login_required');
  });

  it('finishes the sign-ins of two tabs, one of which is reloaded', async () => {
    const { state, browser, origin, authorize, exchange } = await startSignIn();
    const [first, second] = [await authorize({ prompt: 'login' }), await authorize({ prompt: 'login' })];
    state.login = { userId: 'u2', authTime: skipSeconds(10) };
    for (const url of [origin + first.text, second.url])
      expect((await exchange(await browser.visit(url))).claims.sub).toBe('u2');
  });

  it('signs in only the user of an id_token_hint, and asks once', async () => {
    const { state, signIn, authorize, throughForm, exchange } = await startSignIn();
    const hint = { id_token_hint: (await signIn()).id_token };
    state.login.userId = 'u2';
    expect(errorIn(await authorize({ ...hint, prompt: 'none' }))).toBe('login_required');
    expect(refusalIn(await throughForm({ userId: 'u2' }, hint))).toBe(
      'login_required: the login is not the one that was asked for',
    );
    expect((await exchange(await throughForm({ userId: 'u1' }, hint))).claims.sub).toBe('u1');
  });

  it('ignores a claims request, which cannot name another user or release more', async () => {
    const { signIn } = await startSignIn();
    const claims = JSON.stringify({ id_token: { sub: { value: 'u2' }, email: null } });
    const tokens = await signIn({ claims, scope: 'openid' });
    expect([tokens.claims.sub, tokens.claims.email]).toEqual(['u1', undefined]);
  });
});

describe('the form', () => {
  const NEW_LOGINS = [
    ['my-app', { prompt: 'login' }],
    ['my-app', { max_age: '0' }],
    ['my-app', { max_age: '99' }],
    ['my-app', { prompt: 'select_account' }],
    ['my-app', { prompt: 'select_account consent' }],
    ['native', {}],
    ['native', { prompt: 'consent' }],
  ];

  it.each(NEW_LOGINS)('is shown to a logged-in user of %s for %o, once', async (clientId, params) => {
    const { as, showLogin, state } = await startSignIn();
    const { throughForm, exchange } = as(clientId);
    const { claims } = await exchange(await throughForm({ userId: 'u2' }, params));
    expect(claims).toMatchObject({ sub: 'u2', auth_time: state.login.authTime });
    expect(showLogin).toHaveBeenCalledOnce();
  });

  it.each(NEW_LOGINS)(
    'gives %s no code and no loop for %o if it sends a user straight back',
    async (clientId, params) => {
      const { as, logged } = await startSignIn({ showLogin: sendStraightBack });
      expect(errorIn(await as(clientId).authorize(params))).toBe('login_required');
      expect(logged()).toContain('It gave an authTime that is too old for this request. Show the form even');
    },
  );

  it('is shown to a native client each time, even in the second of the last login', async () => {
    stopClock();
    const { as, showLogin } = await startSignIn();
    for (const round of [1, 2]) {
      expect(codeIn(await as('native').throughForm())).toBeTruthy();
      expect(showLogin).toHaveBeenCalledTimes(round);
    }
    expect(refusalIn(await as('native').authorize({ ...OFFLINE, prompt: 'none' }))).toBe(
      'interaction_required: the user must log in for this request',
    );
  });

  it.each([{}, { max_age: '100' }])(
    'may bring back an older login, as "remember me" does, for %o',
    async (params) => {
      stopClock();
      const { state, throughForm, exchange } = await startSignIn();
      state.login = undefined;
      const authTime = now() - 100;
      expect((await exchange(await throughForm({ authTime }, params))).claims.auth_time).toBe(authTime);
    },
  );

  it("gets the request's hints as they were sent, and is not cached", async () => {
    const { authorize, showLogin, as } = await startSignIn();
    const { headers } = await authorize({
      prompt: 'login',
      login_hint: '<jö@example.com>',
      ui_locales: 'de-CH fr',
    });
    await as('native').authorize();
    expect(showLogin.mock.calls.map((args) => args[3])).toEqual([
      { clientId: 'my-app', loginHint: '<jö@example.com>', uiLocales: 'de-CH fr' },
      { clientId: 'native', loginHint: undefined, uiLocales: undefined },
    ]);
    expect(headers.get('cache-control')).toBe('no-store');
  });

  it('may take up to an hour', async () => {
    const { state, browser, origin, authorize } = await startSignIn();
    const [first, second] = [await authorize({ prompt: 'login' }), await authorize({ prompt: 'login' })];
    state.login.authTime = skipSeconds(HOUR - 30);
    expect(codeIn(await browser.visit(`${origin}${first.text}/`))).toBeTruthy();
    skipSeconds(60);
    expect((await browser.visit(origin + second.text)).status).toBe(400);
  });

  it('answers an old, a junk or a stolen link with a page that says what to do', async () => {
    const { state, browser, origin, authorize, signIn, logged } = await startSignIn();
    const { text: returnTo } = await authorize({ prompt: 'login' });
    state.login.authTime = now();
    const expired = {
      status: 400,
      text: expect.stringMatching(/<h1>This sign-in has expired.*It took too long.*sign in again/),
    };
    expect(await newJar().visit(origin + returnTo)).toMatchObject(expired);
    expect(codeIn(await browser.visit(origin + returnTo))).toBeTruthy();

    const junk = [
      '/oidc/interaction/junk',
      '/oidc/interaction/%E0%A4',
      '/oidc/auth/junk',
      '/oidc/auth/%E0%A4/',
    ];
    for (const path of [returnTo, returnTo.replace('/back', ''), ...junk]) {
      const page = await browser.visit(origin + path);
      expect(page).toMatchObject(expired);
      expect(page.headers.get('content-type')).toBe('text/html; charset=utf-8');
    }
    expect([(await signIn()).claims.sub, logged()]).toEqual(['u1', '']);
  });
});

describe('an adapter that differs from the usual', () => {
  it('may throw when asked to destroy a row that is gone, as the usual one for Prisma does', async () => {
    const adapter = newPlainAdapter(({ destroy }) => ({
      // Another request has been quicker.
      destroy: async (id) => (await destroy(id), Promise.reject(new Error('no such row'))),
    }));
    const { state, throughForm, exchange, revoke, statusOf, logged } = await startSignIn({ adapter });
    state.login = undefined;
    const tokens = await exchange(await throughForm());
    expect((await revoke(tokens.access_token)).status).toBe(200);
    expect([await statusOf(tokens), logged()]).toEqual([401, '']);
  });

  it('may merge a payload with the stored one, as the one for Firestore does', async () => {
    const adapter = newPlainAdapter(({ upsert, find }) => ({
      upsert: async (id, payload, expiresIn) => upsert(id, { ...(await find(id)), ...payload }, expiresIn),
    }));
    const { throughForm, exchange } = await startSignIn({ adapter });
    expect((await exchange(await throughForm({ userId: 'u2' }, { prompt: 'login' }))).claims.sub).toBe('u2');
  });

  it('may answer null for a missing row, and keep rows that have expired', async () => {
    const adapter = newPlainAdapter(({ upsert, find }) => ({
      upsert: (id, payload) => upsert(id, payload, Infinity),
      find: async (id) => (await find(id)) ?? null,
    }));
    const advance = stopClock();
    const { signIn, statusOf } = await startSignIn({ adapter });
    const tokens = await signIn();
    advance(HOUR * 1000 - 1);
    expect([await statusOf(tokens), await statusOf({ access_token: 'junk' })]).toEqual([200, 401]);
    advance(1);
    expect(await statusOf(tokens)).toBe(401);
  });

  it('never gets a lifetime of less than a second', async () => {
    const adapter = newPlainAdapter(({ upsert }) => ({
      upsert: (id, payload, seconds) =>
        seconds >= 1 ? upsert(id, payload, seconds + 10) : Promise.reject(new Error()),
    }));
    const advance = stopClock();
    const { state, browser, origin, authorize } = await startSignIn({ adapter });
    const { text } = await authorize({ prompt: 'login' });
    advance(HOUR * 1000);
    state.login.authTime = now();
    expect(codeIn(await browser.visit(origin + text))).toBeTruthy();
  });
});
