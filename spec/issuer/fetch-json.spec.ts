// A dropped connection or a paused process is not an outage of the issuer.
import { decodeJwt } from 'jose';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createIntrospectionVerifier, createJwtVerifier, InvalidTokenError } from '../../lib';
import { key, mount } from '../helpers/endpoint';
import { request } from '../helpers/http';
import { launch } from '../helpers/process';
import { FAULTS, json, keySet, remoteServer } from '../helpers/remote';
import { AUDIENCE, ISSUER, makeKey, now } from '../helpers/tokens';

const ACTIVE = { active: true, token_type: 'Bearer', sub: 'u1', scope: 'openid' };
const introspecting = (endpoint, options) =>
  createIntrospectionVerifier({
    endpoint,
    clientId: 'c',
    authMethod: 'private_key_jwt',
    privateKey: key.privateKey,
    ...options,
  });
const [old, next] = [makeKey(), makeKey()];
const [oldToken, nextToken] = await Promise.all([old, next].map(({ sign }) => sign({ exp: now() + 86_400 })));

describe('an issuer that drops each kept-alive connection at its second request', () => {
  function dropping(answer, drop = 'destroy') {
    const used = new WeakSet();
    return (req, res) =>
      used.has(req.socket) ? req.socket[drop]() : (used.add(req.socket), answer(req, res));
  }

  it.each(
    [1, 8, 32].flatMap((clients) => [
      [clients, 'destroy'],
      [clients, 'resetAndDestroy'],
    ]),
  )(
    'has every token served, %i at a time after %s, with a new assertion for each call',
    async (clients, drop) => {
      const { url, hits } = await remoteServer({ '/': dropping(json(ACTIVE), drop) });
      const { call, events } = await mount({ verifyToken: introspecting(url) });
      const sendTen = async (_, client) => {
        for (let count = 0; count < 10; count++) await call({ token: `${client}-${count}` });
      };
      await Promise.all(Array.from({ length: clients }, sendTen));
      expect(events.map(({ status }) => status)).toEqual(Array(10 * clients).fill(200));
      const ids = hits.map(({ body }) => decodeJwt(new URLSearchParams(body).get('client_assertion')).jti);
      expect(hits.length).toBeGreaterThan(events.length);
      expect(new Set(ids).size).toBe(hits.length);
    },
  );

  it.each(['destroy', 'resetAndDestroy'])('has its keys fetched each time, after %s', async (drop) => {
    const { url, hits } = await remoteServer({ '/': dropping(keySet(old), drop) });
    const ages = { jwksMaxAgeMs: 0, jwksMaxStaleMs: 0 };
    const { call } = await mount({
      verifyToken: createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, jwksUri: url, ...ages }),
    });
    for (let count = 0; count < 4; count++) expect((await call({ token: oldToken })).status).toBe(200);
    expect(hits.length).toBeGreaterThan(4);
  });
});

it.each([
  ...FAULTS.map(([name, fault]) => [name, 1, fault]),
  ['a dropped connection', 2, (req) => req.socket.destroy()],
  ['a reset', 2, (req) => req.socket.resetAndDestroy()],
  ['half of the headers', 2, (req) => req.socket.end('HTTP/1.1 200 OK\r\nContent-Ty')],
])('after %s makes %i calls in all', async (_, calls, fault) => {
  const { url, hits } = await remoteServer({ '/': fault });
  await expect(introspecting(url, { timeoutMs: 500 })('t')).rejects.toMatchObject({
    code: 'temporarily_unavailable',
  });
  expect(hits).toHaveLength(calls);
});

it.each([
  [Object.assign(new Error(), { code: 'ECONNRESET' }), 2, ' (`ECONNRESET`)'],
  [new Error('', { cause: { code: 'EPIPE' } }), 2, ' (`EPIPE`)'],
  [new Error('', { cause: { code: 'UND_ERR_SOCKET', socket: { bytesRead: 1 } } }), 2, ' (`UND_ERR_SOCKET`)'],
  ...[
    'UND_ERR_INFO',
    ...['GOAWAY_SESSION', 'INVALID_SESSION', 'SESSION_ERROR', 'STREAM_ERROR'].map(
      (end) => `ERR_HTTP2_${end}`,
    ),
  ].map((code) => [new Error('', { cause: { code } }), 2, ` (\`${code}\`)`]),
  [new Error('', { cause: { code: 'ECONNREFUSED' } }), 1, ' (`ECONNREFUSED`)'],
  [undefined, 1, ''],
])('calls an injected fetch that fails (%#) a bounded number of times', async (error, calls, detail) => {
  const fetch = vi.fn(() => Promise.reject(error));
  const refusal = await introspecting(ISSUER, { fetch })('t').catch((thrown) => thrown);
  expect([refusal.message, refusal.cause]).toEqual([
    `the connection to \`${ISSUER}\` failed${detail}`,
    error,
  ]);
  expect(fetch).toHaveBeenCalledTimes(calls);
});

const reset = () => Promise.reject(Object.assign(new Error(), { code: 'ECONNRESET' }));

it.each([
  [3, [5, 2, 2]],
  [100, [66, 2, 2]],
])('spends the retries that %i replies have earned only once', async (replies, expected) => {
  const fetch = vi.fn(async () => Response.json(ACTIVE));
  const verify = introspecting(ISSUER, { fetch });
  for (let count = 0; count < replies; count++) await verify('t');
  const calls = [];
  while (calls.length < expected.length) {
    fetch.mockClear().mockImplementation(reset);
    await expect(verify('t')).rejects.toThrow(/ECONNRESET/);
    calls.push(fetch.mock.calls.length);
  }
  expect(calls).toEqual(expected);
});

it('gives all tries one timeout, and then aborts the call and makes no other', async () => {
  vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const fetch = vi.fn(async () => Response.json(ACTIVE));
  const verify = introspecting(ISSUER, { fetch });
  await verify('t');
  expect(vi.getTimerCount()).toBe(0);
  fetch.mockClear().mockImplementation(() => new Promise((resolve) => setTimeout(resolve, 3000)).then(reset));
  const refusal = verify('t').catch(({ message }) => message);
  await vi.advanceTimersByTimeAsync(4999);
  const { signal } = fetch.mock.calls[1][1];
  expect(signal.aborted).toBe(false);
  await vi.advanceTimersByTimeAsync(1);
  expect([await refusal, signal.aborted]).toEqual([expect.stringMatching(/timed out after 5000 ms/), true]);
  await vi.advanceTimersByTimeAsync(10_000);
  expect(fetch).toHaveBeenCalledTimes(2);
});

it.each([
  [{ status: 200, redirected: true }, /the injected fetch followed a redirect/],
  [{ status: 302 }, /redirects are not followed$/],
  [{ status: 302, headers: new Headers({ location: 'https://' }) }, /redirects are not followed$/],
  [{ status: 200, body: [Buffer.alloc(2 ** 20)] }, /did not answer with JSON/],
])('asks for JSON, and does not retry a reply that it cannot use (%#)', async (response, reason) => {
  const fetch = vi.fn(async () => response);
  await expect(introspecting(ISSUER, { fetch })('t')).rejects.toThrow(reason);
  expect(fetch.mock.calls.map(([, { headers }]) => headers.accept)).toEqual([
    expect.stringContaining('application/json'),
  ]);
});

it('closes the connection of a call that has timed out', async () => {
  const sockets = [];
  const { url } = await remoteServer({ '/': (req) => sockets.push(req.socket) });
  await expect(introspecting(url, { timeoutMs: 500 })('t')).rejects.toThrow(/timed out/);
  await vi.waitFor(() => expect(sockets.map(({ destroyed }) => destroyed)).toEqual([true]));
});

it(
  'refuses a withdrawn key and accepts a new one, after a real freeze during a background refresh',
  { tags: 'process' },
  async () => {
    const issuer = await remoteServer({ '/': keySet(old) });
    const options = {
      issuer: ISSUER,
      audience: AUDIENCE,
      jwksUri: issuer.url,
      jwksMaxAgeMs: 60_000,
      timeoutMs: 1000,
    };
    // The header moves the app's clock on, so that the spec need not wait for the keys to age.
    const app = launch(process.execPath, [
      '-e',
      `const lib = require('./dist');
    const realNow = Date.now;
    const server = require('express')()
      .use((req, res, next) => ((Date.now = () => realNow() + Number(req.get('x-ahead'))), next()))
      .use(lib.createUserInfoRouter({ verifyToken: lib.createJwtVerifier(${JSON.stringify(options)}), findUser: () => ({ name: 'Jane' }) }))
      .listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`,
    ]);
    onTestFinished(() => app.stop('SIGKILL'));
    const [url] = await app.printed(/http\S+/);
    const statusOf = async (token, ahead) =>
      (await request(url, { token, headers: { 'x-ahead': ahead } })).status;

    expect(await statusOf(oldToken, 0)).toBe(200);
    const refreshing = new Promise((resolve) => (issuer.routes['/'] = resolve));
    expect(await statusOf(oldToken, 54_000)).toBe(200);
    await refreshing;
    void app.stop('SIGSTOP');
    issuer.routes['/'] = keySet(next);
    await new Promise((resolve) => setTimeout(resolve, 1600));
    void app.stop('SIGCONT');
    expect([await statusOf(oldToken, 60_000), await statusOf(nextToken, 60_000)]).toEqual([401, 200]);
  },
);

describe('on a simulated clock, with a key refresh in flight', () => {
  const [TIMEOUT, MAX_AGE] = [5000, 600_000];

  /** `calls` holds the function that answers each fetch. */
  async function setUp() {
    vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const calls = [];
    const fetch = (url) =>
      url.includes('.well-known')
        ? Response.json({ issuer: ISSUER, jwks_uri: `${ISSUER}/keys` })
        : new Promise((resolve) => calls.push(({ jwk }) => resolve(Response.json({ keys: [jwk] }))));
    const verify = createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, fetch });
    const settle = async () => {
      for (let count = 0; count < 5; count++) await new Promise(setImmediate);
    };
    const first = verify(oldToken);
    await settle();
    calls[0](old);
    await first;
    await vi.advanceTimersByTimeAsync(MAX_AGE * 0.9);
    await verify(oldToken);
    await settle();
    return {
      calls,
      verify,
      settle,
      outcomes: (...tokens) =>
        Promise.all(
          tokens.map((token) =>
            verify(token).then(
              () => 'served',
              ({ code }) => code,
            ),
          ),
        ),
      freeze: (ms) => vi.setSystemTime(Date.now() + ms),
      run: async (ms) => (await vi.advanceTimersByTimeAsync(ms), settle()),
    };
  }

  it.each([0, TIMEOUT - 1])('retries a call that times out after a pause %i ms into it', async (before) => {
    const { calls, outcomes, freeze, run } = await setUp();
    await run(before);
    freeze(MAX_AGE);
    const result = outcomes(oldToken, nextToken);
    await run(TIMEOUT - before);
    calls[2](next);
    expect([await result, calls.length]).toEqual([['invalid_token', 'served'], 3]);
  });

  it('retries as soon as the pause shows, in time for a request that waits for half of its deadline', async () => {
    const { calls, freeze, run } = await setUp();
    freeze(MAX_AGE);
    await run(TIMEOUT / 2);
    expect(calls).toHaveLength(3);
  });

  it('does not trust a reply that was sent before the pause', async () => {
    const { calls, outcomes, freeze, settle } = await setUp();
    freeze(MAX_AGE);
    const result = outcomes(oldToken, nextToken);
    calls[1](old);
    await settle();
    calls[2](next);
    expect([await result, calls.length]).toEqual([['invalid_token', 'served'], 3]);
  });

  it('shares the running fetch with a request that comes within the cooldown', async () => {
    const { calls, outcomes, freeze } = await setUp();
    freeze(5000);
    const result = outcomes(nextToken);
    calls[1](old);
    expect([await result, calls.length]).toEqual([['invalid_token'], 2]);
  });

  it('does not take a second pause for an outage', async () => {
    const { calls, verify, freeze, run } = await setUp();
    freeze(MAX_AGE);
    await run(TIMEOUT);
    freeze(MAX_AGE);
    const refusal = expect(verify(oldToken)).rejects.toThrow(InvalidTokenError);
    await run(TIMEOUT);
    calls[3](next);
    await refusal;
  });

  it('takes a timeout without a pause for an outage, also for a request that joined the fetch', async () => {
    const { calls, outcomes, freeze, run } = await setUp();
    const joined = outcomes(nextToken);
    await run(TIMEOUT);
    expect([await joined, calls.length]).toEqual([['temporarily_unavailable'], 2]);
    freeze(MAX_AGE);
    const late = outcomes(oldToken);
    await run(0);
    await run(TIMEOUT);
    expect([await late, calls.length]).toEqual([['served'], 3]);
    freeze(TIMEOUT);
    expect(await outcomes(oldToken)).toEqual(['served']);
  });
});

it("gives an app's own fetch no dispatcher, on any version of Node", async () => {
  const { url } = await remoteServer({ '/': json(ACTIVE) });
  const ownFetch = vi.fn((...args) => fetch(...args));
  // The first call of fetch makes the global dispatcher, which ours would wrap.
  for (const token of 'ab') await introspecting(url, { fetch: ownFetch })(token);
  expect(ownFetch.mock.calls.map(([, init]) => 'dispatcher' in init)).toEqual([false, false]);
});
