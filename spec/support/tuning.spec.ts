// The library is tuned for the engine, and serves concurrent requests in batches. A host must see no difference, except in speed.
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import express from 'express';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ArraySet } from '../../lib/support/tuning';
import { mount, throwing } from '../helpers/endpoint';
import { listen, request, sendRaw } from '../helpers/http';
import { run } from '../helpers/process';

const verifyToken = (token) => (token === 'bad' ? null : { sub: token, scope: 'openid' });
const get = (token) => `GET /oauth2/userinfo HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\n\r\n`;
const UNFINISHED_FORM =
  'POST /oauth2/userinfo HTTP/1.1\r\nHost: a\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 99\r\n\r\na=';

/** Sends a form that never ends, so that every later request has another beside it in the router. */
async function occupy({ url, server }) {
  const client = sendRaw(url, UNFINISHED_FORM);
  const [, res] = await once(server, 'request');
  return () => (client.destroy(), once(res, 'close'));
}

async function mountBusy(options, host) {
  const endpoint = await mount({ verifyToken, findUser: () => ({}), ...options }, host);
  await occupy(endpoint);
  return endpoint;
}

describe('the wait for the end of the turn', () => {
  /** `stepsOf` gives the order of a request's lookup, its answer, and the end of the turn in which each was due. */
  async function setUp() {
    let steps = [];
    const noteEndOfTurn = () => setImmediate(() => steps.push('end of turn'));
    const before = (app) =>
      app.use((req, res, next) => {
        if (req.query.broken) res.end = throwing(new Error('broken'));
        noteEndOfTurn();
        next();
      });
    const findUser = () => (steps.push('lookup'), noteEndOfTurn(), {});
    const endpoint = await mount({ verifyToken, findUser, onResult: () => steps.push('answer') }, { before });
    async function stepsOf() {
      await nextTurn();
      steps = [];
      await endpoint.call({ token: 'u1' });
      return steps;
    }
    return { ...endpoint, stepsOf };
  }
  const ALONE = ['lookup', 'answer', 'end of turn', 'end of turn'];

  it('comes before the hooks and before the answer, and only beside another request', async () => {
    const endpoint = await setUp();
    expect(await endpoint.stepsOf()).toEqual(ALONE);
    await occupy(endpoint);
    expect(await endpoint.stepsOf()).toEqual(['end of turn', 'lookup', 'end of turn', 'answer']);
  });

  it.each([
    ['was refused', ({ call }) => call({ token: 'bad' })],
    ['was a preflight', ({ call }) => call({ method: 'OPTIONS' })],
    ['lost its client in the middle of a form', async (endpoint) => (await occupy(endpoint))()],
    ['could not be answered', ({ call }) => call({ path: '/oauth2/userinfo?broken=1' }).catch(() => {})],
  ])('is over once the other request %s', async (_, sendOther) => {
    const endpoint = await setUp();
    await sendOther(endpoint);
    expect(await endpoint.stepsOf()).toEqual(ALONE);
  });
});

describe('requests in one batch', () => {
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
    let text = '';
    sendRaw(url, tokens.map(get).join('')).on('data', (chunk) => (text += chunk));
    await vi.waitFor(() => expect(text.match(/"sub":"\w+"|"error":"\w+"/g)).toHaveLength(4), 10_000);

    expect(text.match(/(?<="sub":"|"error":")\w+/g)).toEqual(['u1', 'invalid_token', 'u2', 'u3']);
    expect(seen.slice(0, 4).map(({ step }) => step)).toEqual(Array(4).fill('verifyToken'));
    expect(seen).toHaveLength(3 * 5 + 3);
    expect(seen.filter(({ token, store }) => store !== token)).toEqual([]);
  });
});

describe('a request beside another', () => {
  it('gets 503 at its deadline', async () => {
    const endpoint = await mount({ verifyToken, findUser: () => new Promise(() => {}), timeoutMs: 200 });
    const answers = await Promise.all(['u1', 'u2', 'u3'].map((token) => endpoint.call({ token })));
    expect(answers.map(({ status }) => status)).toEqual([503, 503, 503]);
    expect(endpoint.reason()).toBe('findUser was still running at the deadline of 200 ms');
  });

  it.each([
    ['one project', (hooks) => hooks],
    ['a resolver', (hooks) => ({ resolveProject: async () => hooks })],
  ])('starts no hook if its deadline passes while it waits, with %s', async (_, optionsFor) => {
    const hooks = { verifyToken: vi.fn(() => new Promise(() => {})), findUser: () => ({}) };
    // The wait ends in the next turn, after that turn's timers. By then the host has blocked for longer than the deadline.
    const before = (app) =>
      app.use((req, res, next) => {
        setImmediate(() => {
          next();
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30);
        });
      });
    const { url, events } = await mount({ ...optionsFor(hooks), timeoutMs: 5 }, { before });
    sendRaw(url, get('u1') + get('u2') + get('u3'));
    await vi.waitFor(() => expect(events).toHaveLength(3), 10_000);
    expect(events.map(({ status }) => status)).toEqual([503, 503, 503]);
    expect(hooks.verifyToken.mock.calls.map(([token]) => token)).toEqual(['u1']);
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

  it('leaves alone an answer that the host has sent while it waited', async () => {
    const findUser = (sub, { req }) => (setImmediate(() => req.res.status(504).send('host')), {});
    const { call, events } = await mountBusy({ findUser });
    expect(await call({ token: 'u1' })).toMatchObject({ status: 504, text: 'host' });
    expect(events).toEqual([]);
  });

  it("is served under Vitest's fake timers, installed before the import", async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    vi.resetModules();
    const { createUserInfoRouter } = await import('../../lib');
    const endpoint = await listen(express().use(createUserInfoRouter({ verifyToken, findUser: () => ({}) })));
    await occupy(endpoint);
    expect((await request(endpoint.url, { token: 'u1' })).json.sub).toBe('u1');
  });

  it.for([
    [
      "under node:test's fake timers, installed before the import",
      "require('node:test').mock.timers.enable()",
    ],
    ['on a Node without scheduler.yield', "require('node:timers/promises').scheduler.yield = undefined"],
    ['on a Node without a scheduler', "delete require('node:timers/promises').scheduler"],
  ])('is served %s', { tags: 'process' }, async ([, setUp]) => {
    const script = `${setUp};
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
  });
});

it('has an ArraySet that holds what a Set would', () => {
  const steps = fc.array(fc.option(fc.nat(), { freq: 2 }), { size: 'medium' });
  const property = fc.property(steps, (steps) => {
    const [ours, real, made] = [new ArraySet(), new Set(), []];
    // `null` adds a new item. A number deletes an earlier one, which may have gone already.
    for (const step of [null, ...steps]) {
      if (step === null) {
        const item = { id: made.length, position: -1 };
        made.push(item);
        ours.add(item);
        real.add(item);
      } else {
        const item = made[step % made.length];
        expect(ours.delete(item)).toBe(real.delete(item));
      }
      expect([ours.size, ours.values().sort((a, b) => a.id - b.id)]).toEqual([real.size, [...real]]);
    }
  });
  fc.assert(property, { seed: 7662 });
});
