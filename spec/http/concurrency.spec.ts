// The router adds no wait of its own, so a request beside others is served exactly as it would be alone.
import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter, once } from 'node:events';
import { Agent } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import express from 'express';
import { createMocks } from 'node-mocks-http';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createUserInfoRouter } from '../../lib';
import { key, mount, project, verifierFor } from '../helpers/endpoint';
import { listen, request, sendRaw } from '../helpers/http';
import { run } from '../helpers/process';

const verifyToken = (token) => (token === 'bad' ? null : { sub: token, scope: 'openid' });
const get = (token) => `GET /oauth2/userinfo HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\n\r\n`;

/** Mounts the router with one request held in its lookup, so that every later request has a slow one beside it. */
async function mountBusy(
  { findUser = () => ({}), resolveProject, ...options } = {},
  host = {},
  slowToken = 'slow',
) {
  let isHeld = false;
  const hooks = {
    verifyToken,
    findUser: (sub, context) =>
      sub === 'slow' ? new Promise(() => (isHeld = true)) : findUser(sub, context),
    ...options,
  };
  const all = resolveProject ? { resolveProject: () => resolveProject(hooks) } : hooks;
  const endpoint = await mount({ ...all, timeoutMs: 60_000 }, host);
  sendRaw(endpoint.url, get(slowToken));
  await vi.waitFor(() => expect(isHeld).toBe(true), 10_000);
  return endpoint;
}

/** Collects what a raw socket receives, and gives it once it holds `count` bodies. */
async function readAnswers(socket, count) {
  let text = '';
  socket.on('data', (chunk) => (text += chunk));
  await vi.waitFor(() => expect(text.match(/"status_code":/g)?.length).toBe(count), 30_000);
  return text;
}

describe('beside a slow request, one whose hooks do no I/O', () => {
  const everyHook = {
    isActive: async () => true,
    requestedClaims: async () => [],
    findUser: async () => ({}),
    mapSubject: async ({ sub }) => sub,
    jwtResponse: async () => null,
  };

  /** Notes for each answer whether the event loop has gone on to its next phase since the request arrived. */
  function watchTurns() {
    const hasWaited = [];
    const before = (app) =>
      app.use((req, res, next) => {
        let isTurnOver = false;
        setImmediate(() => (isTurnOver = true));
        const end = res.end.bind(res);
        res.end = (body) => (hasWaited.push(isTurnOver), end(body));
        next();
      });
    return { hasWaited, before };
  }

  it.each([
    ['a 200', {}, { token: 'u1' }, 200],
    ['a 200 through every hook', everyHook, { token: 'u1' }, 200],
    ['a 200 of a resolved project', { resolveProject: async (hooks) => hooks }, { token: 'u1' }, 200],
    ['a bad token', {}, { token: 'bad' }, 401],
    ['no token', {}, {}, 401],
    ['a lookup that fails', { findUser: () => Promise.reject(new Error()) }, { token: 'u1' }, 500],
  ])('is answered in the turn in which it arrived: %s', async (_, options, init, status) => {
    const { hasWaited, before } = watchTurns();
    const { call } = await mountBusy(options, { before });
    expect([(await call(init)).status, hasWaited]).toEqual([status, [false]]);
  });

  it('is answered in that turn with a first-seen JWT, and with a repeated one', async () => {
    const { hasWaited, before } = watchTurns();
    const slowToken = await key.sign({ sub: 'slow' });
    const { call } = await mountBusy({ verifyToken: verifierFor(key) }, { before }, slowToken);
    const token = await key.sign();
    for (let count = 0; count < 2; count++) expect((await call({ token })).status).toBe(200);
    expect(hasWaited).toEqual([false, false]);
  });

  it('is not shed, though 3,000 arrive at once on 150 connections', async () => {
    const { url, events } = await mountBusy();
    const sockets = Array.from({ length: 150 }, () => sendRaw(url, get('u1')));
    await Promise.all(sockets.map((socket) => readAnswers(socket, 1)));
    for (const socket of sockets) socket.write(get('u1').repeat(20));
    await Promise.all(sockets.map((socket) => readAnswers(socket, 20)));
    expect(events.filter(({ status }) => status !== 200)).toEqual([]);
  });

  it('is answered though its client half-closes after sending', async () => {
    const { url } = await mountBusy();
    expect(await readAnswers(sendRaw(url, get('u1')).end(), 1)).toContain('"sub":"u1"');
  });
});

it.each([
  ['answers at once', (user) => user],
  ['then waits for I/O', (user) => nextTurn(user)],
])("lets a lookup that %s read what the host's middleware put in a shared variable", async (_, answer) => {
  let current;
  const before = (app) =>
    app.use((req, res, next) => {
      current = req.headers.authorization.slice('Bearer '.length);
      next();
    });
  const { call } = await mountBusy(
    {
      verifyToken: (sub) => ({ sub, scope: 'openid email' }),
      findUser: () => answer({ email: `${current}@example.com`, email_verified: true }),
    },
    { before },
  );
  const agent = new Agent({ keepAlive: true, maxSockets: 8 });
  onTestFinished(() => agent.destroy());
  const subs = Array.from({ length: 200 }, (_, index) => `u${index}`);
  const answers = await Promise.all(subs.map((token) => call({ token, agent })));
  expect(answers.map(({ json }) => json.email)).toEqual(subs.map((sub) => `${sub}@example.com`));
});

it('refuses a request that needs no hook before it returns, as a test with a mock response expects', () => {
  const { req, res } = createMocks({ url: '/oauth2/userinfo' }, { eventEmitter: EventEmitter });
  createUserInfoRouter(project())(req, res, () => {});
  expect(res.statusCode).toBe(401);
});

describe('requests that arrive together', () => {
  it('keep their own AsyncLocalStorage context and their own answer', async () => {
    const storage = new AsyncLocalStorage();
    onTestFinished(() => storage.disable());
    const seen = [];
    const note = (step, token) => seen.push({ step, token, store: storage.getStore() });
    const before = (app) =>
      app.use((req, res, next) => {
        const token = req.headers.authorization?.slice('Bearer '.length);
        const end = res.end.bind(res);
        res.end = (body) => (note('res.end', token), end(body));
        storage.run(token, next);
      });
    const { url } = await mountBusy(
      {
        verifyToken: (token) => (note('verifyToken', token), verifyToken(token)),
        isActive: ({ sub }) => (note('isActive', sub), true),
        findUser: (sub) => (note('findUser', sub), nextTurn({})),
        onResult: ({ sub = 'bad' }) => note('onResult', sub),
      },
      { before },
    );

    // Requests that are pipelined on one connection arrive in one turn.
    const tokens = ['u1', 'bad', 'u2', 'u3'];
    const text = await readAnswers(sendRaw(url, tokens.map(get).join('')), 4);

    expect(text.match(/(?<="sub":"|"error":")\w+/g)).toEqual(['u1', 'invalid_token', 'u2', 'u3']);
    const steps = seen.filter(({ token }) => token !== 'slow');
    expect(steps).toHaveLength(3 * 5 + 3);
    expect(steps.filter(({ token, store }) => store !== token)).toEqual([]);
  });
});

describe('a request beside another', () => {
  it('gets 503 at its deadline', async () => {
    const endpoint = await mount({ verifyToken, findUser: () => new Promise(() => {}), timeoutMs: 200 });
    const answers = await Promise.all(['u1', 'u2', 'u3'].map((token) => endpoint.call({ token })));
    expect(answers.map(({ status }) => status)).toEqual([503, 503, 503]);
    expect(endpoint.reason()).toBe('findUser was still running at the deadline of 200 ms');
  });

  it('has its hook cancelled when its client leaves, which is no error', async () => {
    const findUser = vi.fn((sub, { signal }) => once(signal, 'abort').then(() => signal.throwIfAborted()));
    const { url, call, events } = await mountBusy({ findUser });
    const client = sendRaw(url, get('u1'));
    await vi.waitFor(() => expect(findUser).toHaveBeenCalled(), 10_000);
    client.destroy();
    await expect(findUser.mock.results[0].value).rejects.toThrow('the client went away');
    await call({ token: 'bad' });
    expect(events.map(({ status }) => status)).toEqual([401]);
  });

  it.each([
    ['that the router reads', () => {}],
    ['that a parser has read', (app) => app.use('/v1', express.urlencoded({ extended: false }))],
    [
      'that a host listens to as well',
      (app) => app.use((req, res, next) => (req.on('data', () => {}), next())),
    ],
  ])('is served from a form %s', async (_, before) => {
    const { call } = await mountBusy({ projectId: 'p' }, { before });
    const { json } = await call({ path: '/v1/public/p/oauth2/userinfo', form: 'access_token=u1' });
    expect(json.sub).toBe('u1');
  });

  it("is served under Vitest's fake timers, installed before the import", async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    vi.resetModules();
    const { createUserInfoRouter } = await import('../../lib');
    const findUser = (sub) => (sub === 'slow' ? new Promise(() => {}) : {});
    const endpoint = await listen(express().use(createUserInfoRouter({ verifyToken, findUser })));
    sendRaw(endpoint.url, get('slow'));
    await once(endpoint.server, 'request');
    expect((await request(endpoint.url, { token: 'u1' })).json.sub).toBe('u1');
  });

  it(
    "is served under node:test's fake timers, installed before the import",
    { tags: 'process' },
    async () => {
      const script = `require('node:test').mock.timers.enable();
      const router = require('./dist').createUserInfoRouter({ verifyToken: ${verifyToken}, findUser: () => ({}) });
      const server = require('express')().use(router).listen(0, '127.0.0.1', () => {
        const client = require('node:net').connect(server.address().port, '127.0.0.1');
        client.write(${JSON.stringify(get('u1') + get('u2'))});
        client.on('data', (chunk) => {
          process.stdout.write(chunk);
          if (chunk.includes('"u2"')) process.exit();
        });
      });`;
      const output = await run(process.execPath, ['--no-warnings', '-e', script]);
      expect(output.match(/"sub":"\w+"/g)).toEqual(['"sub":"u1"', '"sub":"u2"']);
    },
  );
});
