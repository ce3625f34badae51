// What an outage does to a request, and what the logs say.
import { describe, expect, it, vi } from 'vitest';
import { InvalidTokenError, UnavailableError } from '../../lib';
import { describeRefusal } from '../../lib/sign-in/failures';
import { loadProvider } from '../../lib/sign-in/load-provider';
import { intercept, newPlainAdapter } from '../helpers/adapters';
import { sendRaw } from '../helpers/http';
import { run } from '../helpers/process';
import {
  CALLBACK,
  CLIENT_SECRET,
  CLIENTS,
  codeIn,
  COOKIE_SECRET,
  OFFLINE,
  RESUME,
  startSignIn,
} from '../helpers/sign-in';

/** It has a status, a token and an address, as that of an HTTP client may. */
const httpError = () =>
  Object.assign(new Error('no jane@example.com for a-token'), {
    statusCode: 401,
    status: 401,
    expose: true,
    code: 'E1',
  });

// Each gets as far as its step, and returns the function that takes it.
const STEPS = {
  authorization: (app) => () => app.authorize(),
  'prompt=none': (app) => () => app.authorize({ prompt: 'none' }),
  async interaction({ browser, throughForm }) {
    const { url } = await throughForm({}, { prompt: 'login' }, { stopAt: /back$/ });
    return () => browser.visit(url, { stopAt: RESUME });
  },
  async resume({ browser, throughForm }) {
    const { url } = await throughForm({}, { prompt: 'login' }, { stopAt: RESUME });
    return () => browser.visit(url);
  },
  'code exchange': async ({ authorize, redeem }) => redeem.bind(null, await authorize(OFFLINE)),
  refresh: async ({ signIn, refresh }) => refresh.bind(null, await signIn(OFFLINE)),
  rotation: async ({ as }) => as('spa').refresh.bind(null, await as('spa').signIn(OFFLINE)),
  UserInfo: async ({ signIn, userInfo }) => userInfo.bind(null, await signIn(OFFLINE)),
  revocation: async ({ signIn, revoke }) => revoke.bind(null, (await signIn(OFFLINE)).refresh_token),
};

describe.each(Object.keys(STEPS))('at %s', (step) => {
  it('the failure of any one call of the adapter or a hook gives 500 and a log line, without its message', async () => {
    let untilFailure = 0;
    const failOnce = () => --untilFailure === 0 && Promise.reject(httpError());
    const app = await startSignIn({ adapter: intercept(newPlainAdapter(), failOnce) });
    app.findUser.mockImplementation(async (id) => (await failOnce(), { id }));
    app.getLogin.mockImplementation(async () => (await failOnce(), app.state.login));

    let calls = 0;
    for (; ; calls++) {
      const takeStep = await STEPS[step](app);
      console.error.mockClear();
      untilFailure = calls + 1;
      const { status, text = '' } = await takeStep();
      const hasFailed = untilFailure <= 0;
      untilFailure = 0;
      if (!hasFailed) {
        expect([status ?? 200, app.logged()]).toEqual([200, '']);
        break;
      }
      expect(status).toBe(500);
      expect(app.logged()).toMatch(
        /(the adapter's \w+|findUser|getLogin) threw `Error` \(code `E1`\)\n.*failures\.spec\.ts/,
      );
      expect(text + app.logged()).not.toMatch(/jane@|a-token/);
    }
    expect(calls).toBeGreaterThanOrEqual(4);
  });

  it.each([
    ['an InvalidTokenError', () => new InvalidTokenError(), 500],
    ["oidc-provider's InvalidClient", () => new (loadProvider().errors.InvalidClient)(), 500],
    ['text', () => 'down', 500],
    ['an UnavailableError', () => new UnavailableError(), 503],
  ])('an adapter that throws %s causes no refusal', async (_name, makeError, status) => {
    const before = vi.fn();
    const takeStep = await STEPS[step](await startSignIn({ adapter: intercept(newPlainAdapter(), before) }));
    before.mockRejectedValue(makeError());
    expect((await takeStep()).status).toBe(status);
  });
});

describe('after an outage', () => {
  it.each(['my-app', 'spa'])("%s can refresh again if the grant's renewal or findUser failed", async (id) => {
    const before = vi.fn();
    const app = await startSignIn({ adapter: intercept(newPlainAdapter(), before) });
    const { signIn, refresh } = app.as(id);
    const tokens = await signIn(OFFLINE);
    app.findUser.mockRejectedValueOnce(httpError());
    expect((await refresh(tokens)).status).toBe(500);
    before.mockImplementation((_model, method) => method === 'upsert' && Promise.reject(httpError()));
    expect((await refresh(tokens)).status).toBe(500);
    before.mockReset();
    expect((await refresh(tokens)).status).toBe(200);
    expect(app.logged()).toContain("sign-in: a request failed with 500 at token: the adapter's upsert threw");
  });

  it.each([{}, OFFLINE])(
    'a revocation that is repeated ends the grant, wherever the first one failed (%o)',
    async (params) => {
      let untilFailure = 0;
      const adapter = intercept(newPlainAdapter(), () => --untilFailure === 0 && Promise.reject(httpError()));
      const { signIn, revoke, statusOf } = await startSignIn({ adapter });
      for (let calls = 1; calls < 10; calls++) {
        const tokens = await signIn(params);
        untilFailure = calls;
        await revoke(tokens.refresh_token ?? tokens.access_token);
        untilFailure = 0;
        expect((await revoke(tokens.refresh_token ?? tokens.access_token)).status).toBe(200);
        expect(await statusOf(tokens)).toBe(401);
      }
    },
  );

  it('revokeUser rejects, with the cause', async () => {
    const cause = httpError();
    const { revokeUser } = await startSignIn({
      adapter: intercept(newPlainAdapter(), () => Promise.reject(cause)),
    });
    await expect(revokeUser('u1')).rejects.toMatchObject({
      message: "the adapter's upsert threw `Error`",
      cause,
    });
  });
});

describe('showLogin', () => {
  it('that throws gives a plain page, and a log line', async () => {
    const { authorize, showLogin, logged } = await startSignIn();
    showLogin.mockRejectedValue(httpError());
    const { status, text } = await authorize({ prompt: 'login' });
    expect(status).toBe(500);
    expect(text).toContain('<h1>The sign-in failed</h1><p>The server could not answer.');
    expect(logged()).toContain('failed with 500 at interaction: showLogin threw');
  });

  it('that throws half-way has its response ended', async () => {
    const { authorize, showLogin, logged } = await startSignIn();
    showLogin.mockImplementation((_req, res) => (res.write('half'), Promise.reject(httpError())));
    expect((await authorize({ prompt: 'login' })).text).toBe('half');
    expect(logged()).toContain('showLogin threw');
  });
});

it("shows a user no more of the server's failure than that there is one", async () => {
  const { authorize, findUser } = await startSignIn();
  findUser.mockRejectedValue(httpError());
  expect((await authorize()).text).toContain('<h1>The sign-in failed</h1><p>The server could not answer.');
});

it("masks a request's code, secret and cookies in a hook's reason, and keeps that on one line", async () => {
  const { authorize, findUser, post, logged } = await startSignIn();
  const code = codeIn(await authorize({ code_challenge: undefined, code_challenge_method: undefined }));
  findUser.mockRejectedValue(new UnavailableError(`${code} ${CLIENT_SECRET}\ns3=ssion dark`));
  await post(
    '/token',
    { grant_type: 'authorization_code', code, redirect_uri: CALLBACK },
    { cookie: 'theme=dark; sid=s3=ssion' },
  );
  expect(logged()).toBe(
    'express-oidc-userinfo: sign-in: a request failed with 503 at token: [token] [token]\\u000a[token] dark',
  );
});

it('logs nothing for a caller who breaks the connection', async () => {
  const arrived = vi.fn((_req, _res, next) => next());
  const { origin, signIn, logged } = await startSignIn({ before: arrived });
  const head =
    'POST /oidc/token HTTP/1.1\r\nHost: a\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 99';
  const socket = sendRaw(origin, `${head}\r\n\r\ncode=`);
  await vi.waitFor(() => expect(arrived).toHaveBeenCalled());
  socket.resetAndDestroy();
  await signIn();
  expect(logged()).toBe('');
});

describe("the debug log's line about a refusal", () => {
  const req = { headers: { authorization: 'Basic  credentials' } };
  const refusal = (error_detail, error = 'invalid_grant') => ({
    error,
    error_description: 'refused',
    error_detail,
  });

  it.each(['code', 'code_verifier', 'refresh_token', 'token', 'client_secret', 'id_token_hint'])(
    'masks %s',
    (name) => {
      const oidc = {
        route: 'token',
        client: { clientId: 'my-app' },
        params: { [name]: 'the-s3cret', state: 'the-state' },
      };
      expect(describeRefusal({ req, oidc }, refusal('the-s3cret credentials\nthe-state'))).toBe(
        'sign-in: invalid_grant at token for the client `my-app`: refused; [token] [token]\\u000athe-state',
      );
    },
  );

  it.each([
    ['redirect_uri did not match', '; it sent `https://a.example/b`'],
    ['post_logout_redirect_uri not registered', '; it sent `https://a.example/c`'],
    ['redirect_uris are fine', ''],
    ['no word of a redirect_uri', ''],
  ])(
    'shows the URI that "%s" is about without its query, and no unknown client',
    (error_description, hint) => {
      const params = {
        ...{ client_id: 's3cret', redirect_uri: 'https://a.example/b?s3cret' },
        post_logout_redirect_uri: 'https://a.example/c?s3cret',
      };
      const oidc = { route: 'authorization', params };
      expect(describeRefusal({ req, oidc }, { error: 'invalid_request', error_description })).toBe(
        `sign-in: invalid_request at authorization: ${error_description}${hint}`,
      );
    },
  );

  it('says what else may be wrong with a sign-in that seems to have expired', () => {
    expect(describeRefusal({ req }, { name: 'SessionNotFound', error: 'invalid_request' })).toMatch(
      /^sign-in: invalid_request at interaction: if it is new, check .* issuer's host, .* one cookieSecret/,
    );
    expect(describeRefusal({ req }, refusal())).toBe('sign-in: invalid_grant at interaction: refused');
  });

  it('is printed with NODE_DEBUG=userinfo, as is the message of an error', { tags: 'process' }, async () => {
    const script = `
      const { privateKey } = crypto.generateKeyPairSync('rsa', { modulusLength: 2048 });
      const { router } = require('./dist/sign-in').createSignIn({
        ...${JSON.stringify({ issuer: 'http://127.0.0.1', clients: CLIENTS, cookieSecret: COOKIE_SECRET })},
        signingKey: privateKey, findUser() {}, showLogin() {}, logOut() {},
        getLogin({ headers }) { if (headers.cookie) throw new Error('bad JWT ' + headers.cookie.slice(4)); },
      });
      const app = require('supertest')(require('express')().use(router));
      const auth = (query) => app.get('/auth').query({ client_id: 'my-app', response_type: 'code', scope: 'openid', redirect_uri: '${CALLBACK}', ...query });
      (async () => {
        await app.post('/token').send('client_id=my-app&client_secret=wrong-s3cret&grant_type=refresh_token');
        await app.post('/token').send('client_id=spa&grant_type=refresh_token&refresh_token=junk-s3cret');
        await app.post('/token/revocation').send('client_id=stranger-s3cret');
        await auth({ redirect_uri: 'https://client.example/wrong' });
        await auth({ prompt: 'none' });
        await auth().set('cookie', 'jwt=cookie-s3cret');
        await app.get('/interaction/junk');
        await app.get('/session/end?client_id=my-app&post_logout_redirect_uri=https://a.example');
      })();`;
    const output = await run(process.execPath, ['-e', script], { env: { NODE_DEBUG: 'userinfo' } });
    for (const line of [
      /invalid_client at token for the client `my-app`: .*invalid secret/,
      /invalid_grant at token for the client `spa`: .*refresh token not found/,
      /invalid_client at revocation: .*client not found/,
      /invalid_redirect_uri at authorization .* it sent `https:\/\/client.example\/wrong`/,
      /login_required at authorization/,
      /getLogin threw `Error`\n {2}caused by Error: bad JWT \[token\]/,
      /invalid_request at interaction: .*cookie not found; if it is new/,
      /invalid_request at end_session .*not registered; it sent `https:\/\/a.example`/,
    ])
      expect(output).toMatch(line);
    expect(output).not.toContain('s3cret');
  });
});
