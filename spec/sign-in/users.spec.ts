// What findUser is asked, and what becomes of its answer.
import { describe, expect, it, vi } from 'vitest';
import { COMMON_FIELDS, InvalidTokenError } from '../../lib';
import { newGate } from '../helpers/adapters';
import { codeIn, errorIn, INVALID_GRANT, OFFLINE, refusalIn, startSignIn } from '../helpers/sign-in';
import { watchWarnings } from '../helpers/warnings';

describe('findUser', () => {
  it('is asked at each sign-in, token request and UserInfo request, with the client and a signal', async () => {
    const { as, findUser } = await startSignIn();
    const { signIn, refresh, userInfo } = as('other');
    const tokens = await signIn(OFFLINE);
    await refresh(tokens);
    await userInfo(tokens);
    const call = ['u1', { clientId: 'other', signal: expect.any(AbortSignal) }];
    expect(findUser.mock.calls).toEqual([call, call, call, call]);
  });

  it.each([
    ['null', () => null],
    ['undefined', () => undefined],
    ['an InvalidTokenError', () => Promise.reject(new InvalidTokenError('disabled'))],
  ])('stops a user everywhere with %s', async (_name, noUser) => {
    const app = await startSignIn();
    const [tokens, pageWithCode] = [await app.signIn(OFFLINE), await app.authorize()];
    app.findUser.mockImplementation(noUser);
    expect(await app.statusOf(tokens)).toBe(401);
    expect(await app.refresh(tokens)).toMatchObject(INVALID_GRANT);
    expect(await app.redeem(pageWithCode)).toMatchObject(INVALID_GRANT);
    expect(refusalIn(await app.authorize({ prompt: 'none' }))).toBe(
      'login_required: the user is not logged in, or was not found',
    );
    expect(refusalIn(await app.throughForm())).toBe(
      'access_denied: the user was not found, or may not use this client',
    );
    expect(app.logged()).toBe('');
  });

  it('keeps a client for some users, and lets another user log in to it', async () => {
    const findUser = (sub, { clientId }) => (clientId !== 'other' || sub === 'admin' ? { id: sub } : null);
    const { as, signIn } = await startSignIn({ findUser });
    const { throughForm, exchange, statusOf } = as('other');
    expect(errorIn(await throughForm())).toBe('access_denied');
    expect((await signIn()).claims.sub).toBe('u1');
    expect(await statusOf(await exchange(await throughForm({ userId: 'admin' })))).toBe(200);
  });

  it.each([[[]], [{ rows: [], rowCount: 0 }], [{ data: null, error: {} }], [false], ['u1']])(
    'gives no code and no token for %o, and the log says why',
    async (result) => {
      const app = await startSignIn();
      const [tokens, pageWithCode] = [await app.signIn(OFFLINE), await app.authorize()];
      app.findUser.mockResolvedValue(result);
      const page = await app.authorize();
      expect([page.status, codeIn(page)]).toEqual([500, null]);
      expect(app.logged()).toMatch(/failed with 500 at authorization: findUser returned/);
      for (const { status } of [
        await app.redeem(pageWithCode),
        await app.refresh(tokens),
        await app.userInfo(tokens),
      ])
        expect(status).toBe(500);
    },
  );

  it('has timeoutMs for each call, and its signal then fires', async () => {
    const app = await startSignIn({ timeoutMs: 300 });
    const tokens = await app.signIn(OFFLINE);
    const pageWithCode = await app.authorize();
    const signals = [];
    app.findUser.mockImplementation((_sub, { signal }) => (signals.push(signal), new Promise(() => {})));
    const answers = await Promise.all([
      ...[app.redeem(pageWithCode), app.refresh(tokens), app.userInfo(tokens)],
      app.authorize(),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([503, 503, 503, 503]);
    expect(answers[0].headers['retry-after']).toBe('5');
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, true, true, true]);
    expect(app.logged()).toContain('503 at token: findUser was still running at the deadline of 300 ms');
  });

  it('is named in the log if it throws', async () => {
    const { authorize, findUser, logged } = await startSignIn();
    findUser.mockRejectedValue(new RangeError('down'));
    expect((await authorize()).status).toBe(500);
    expect(logged()).toContain('500 at authorization: findUser threw `RangeError`');
  });

  it('keeps its signal quiet after an answer', async () => {
    const signals = [];
    const findUser = (sub, { signal }) => (signals.push(signal), { id: sub });
    const { signIn } = await startSignIn({ findUser, timeoutMs: 200 });
    await signIn();
    await new Promise((resolve) => setTimeout(resolve, 250));
    expect(signals.map(({ aborted }) => aborted)).toEqual([false, false]);
  });

  it('is told when the caller has left, and its failure is then not logged', async () => {
    const [app, gate, caller] = [await startSignIn(), newGate(), new AbortController()];
    const stopped = vi.fn();
    app.findUser.mockImplementationOnce(
      (_sub, { signal }) =>
        new Promise((_resolve, reject) => {
          signal.addEventListener('abort', () => (stopped(), reject(new Error('aborted'))));
          gate.wait();
        }),
    );
    const sent = fetch(app.urlFor(), { signal: caller.signal }).catch(() => {});
    await gate.reached;
    caller.abort();
    await sent;
    await vi.waitFor(() => expect(stopped).toHaveBeenCalled());
    await app.signIn();
    expect(app.logged()).toBe('');
  });

  it('may find a user who has the same id as the client', async () => {
    const { state, signIn, userInfo, findUser } = await startSignIn();
    state.login.userId = 'my-app';
    expect((await userInfo(await signIn())).json.sub).toBe('my-app');
    expect(findUser.mock.lastCall[1].clientId).toBe('my-app');
  });
});

describe('the claims', () => {
  const PROTOCOL = ['iss', 'aud', 'iat', 'exp', 'auth_time', 'at_hash'];
  const userClaimsOf = ({ claims }) =>
    Object.fromEntries(Object.entries(claims).filter(([name]) => !PROTOCOL.includes(name)));

  it('are the same in both places, for a record with another id, a Set, a bigint and half a character', async () => {
    const { signIn, userInfo } = await startSignIn({
      findUser: () => ({
        ...{ sub: 'u9', email: 'a@example.com', confirmed: 1, passwordHash: 'x' },
        ...{ teams: new Set(['a']), quota: 2n ** 64n, name: 'Jane \ud83c' },
      }),
      scopes: { openid: ['quota'], email: ['email', 'email_verified'], groups: ['groups', 'name'] },
      fields: { email_verified: 'confirmed', groups: 'teams' },
    });
    const tokens = await signIn({ scope: 'openid email groups unknown' });
    const claims = {
      ...{ sub: 'u1', email: 'a@example.com', email_verified: true },
      ...{ groups: ['a'], quota: `${2n ** 64n}`, name: 'Jane \ufffd' },
    };
    expect([(await userInfo(tokens)).json, userClaimsOf(tokens)]).toEqual([claims, claims]);
    expect(tokens.scope).toBe('openid email groups');
  });

  it('are only those of the scopes that were asked for', async () => {
    const { signIn, userInfo } = await startSignIn();
    const [wide, narrow] = [await signIn(), await signIn({ scope: 'openid' })];
    expect([(await userInfo(narrow)).json, userClaimsOf(narrow)]).toEqual([{ sub: 'u1' }, { sub: 'u1' }]);
    expect((await userInfo(wide)).json.email).toBe('u1@example.com');
  });

  it.each([
    [{ email: 'a@example.com' }, false],
    [{ email: 'a@example.com', emailVerified: null }, false],
    [{ email: 'a@example.com', emailVerifiedAt: new Date() }, true],
    [{ id: 1, emailVerified: true }, undefined],
  ])('have for %o the flag %s, without a warning', async (user, flag) => {
    const warnings = watchWarnings();
    const { signIn, userInfo } = await startSignIn({ findUser: () => user, fields: COMMON_FIELDS });
    const tokens = await signIn();
    expect([tokens.claims.email_verified, (await userInfo(tokens)).json.email_verified]).toEqual([
      flag,
      flag,
    ]);
    expect(warnings).toEqual([]);
  });

  it('have no flag if the scope table lists none', async () => {
    const { signIn, userInfo } = await startSignIn({ scopes: { email: ['email'] } });
    expect((await userInfo(await signIn())).json).toEqual({ sub: 'u1', email: 'u1@example.com' });
  });

  it("have a flag that cannot be read as false, with the router's warning", async () => {
    const warnings = watchWarnings();
    const findUser = () => ({ email: 'a@example.com', emailVerified: 'Y' });
    const { signIn, userInfo } = await startSignIn({ findUser, fields: COMMON_FIELDS });
    const tokens = await signIn();
    expect(warnings).toEqual([
      { code: 'USERINFO_INVALID_CLAIM', message: expect.stringContaining('email_verified') },
    ]);
    expect([tokens.claims.email_verified, (await userInfo(tokens)).json.email_verified]).toEqual([
      false,
      false,
    ]);
    expect(warnings).toHaveLength(1);
  });

  it("cause the router's other warnings, also for a client that reads only the ID token", async () => {
    const warnings = watchWarnings();
    const findUser = () => ({ name: 'Jane', disabled: true, address: { locality: 'Bern', zip: '3000' } });
    await (await startSignIn({ findUser, scopes: { openid: ['name', 'address'] } })).signIn();
    expect(warnings.map(({ code }) => code).sort()).toEqual([
      'USERINFO_INACTIVE_USER',
      'USERINFO_UNMAPPED_FIELD',
    ]);
  });

  it('give 500 if a function in fields throws, whatever status its error has', async () => {
    const email = () => {
      throw Object.assign(new Error('no jane@example.com'), { statusCode: 401, expose: true });
    };
    const { authorize, redeem, logged } = await startSignIn({ fields: { email } });
    const { status, text } = await redeem(await authorize());
    expect(status).toBe(500);
    expect(logged()).toContain('a function in fields, threw');
    expect(text + logged()).not.toContain('jane@');
  });
});

describe("the router's options", () => {
  it('give onResult each UserInfo request, with the reason of a refusal, and no other request', async () => {
    const onResult = vi.fn();
    const { signIn, userInfo, revokeUser, send } = await startSignIn({ onResult });
    const tokens = await signIn();
    await send('/v1/oauth2/userinfo', { token: tokens.access_token });
    await userInfo({ access_token: 'junk' });
    await revokeUser('u1');
    await userInfo(tokens);
    expect(onResult.mock.calls.flat()).toMatchObject([
      { status: 200, sub: 'u1', clientId: 'my-app' },
      { status: 401, reason: 'the access token is unknown, expired or revoked' },
      { status: 401, reason: "the access token's sign-in has been revoked" },
    ]);
  });

  it('let maxConcurrent hold back UserInfo, and no sign-in', async () => {
    const [app, gate] = [await startSignIn({ maxConcurrent: 1 }), newGate()];
    const tokens = await app.signIn();
    app.findUser.mockClear().mockImplementationOnce(async (id) => (await gate.wait(), { id }));
    const statuses = Promise.all([app.statusOf(tokens), app.statusOf(tokens)]);
    await gate.reached;
    await app.signIn();
    expect(app.findUser).toHaveBeenCalledTimes(3);
    gate.open();
    expect(await statuses).toEqual([200, 200]);
  });
});
