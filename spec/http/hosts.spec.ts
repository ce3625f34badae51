import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import cors from 'cors';
import express from 'express';
import { describe, expect, it, vi } from 'vitest';
import { createUserInfoRouter } from '../../lib';
import { JANE_CLAIMS, key, mount, project } from '../helpers/endpoint';
import { listen, request, sendRaw } from '../helpers/http';

const token = await key.sign();
const form = `access_token=${token}`;
const using = (...middleware) => ({ before: (app) => app.use(...middleware) });

describe.each([
  ['a JSON parser', using(express.json())],
  ['a form parser', using(express.urlencoded({ extended: false }))],
  ['a nested form parser', using(express.urlencoded({ extended: true }))],
  ['a raw parser', using(express.raw({ type: '*/*' }))],
  ['a text parser', using(express.text({ type: '*/*' }))],
  ['cors', using(cors())],
  ['slow middleware', using((req, res, next) => void sleep(10).then(() => next()))],
  ['a paused, decoded stream', using((req, res, next) => (req.setEncoding('utf8').pause(), next()))],
  ['a json replacer', { before: (app) => app.set('json replacer', () => 'replaced').set('json spaces', 2) }],
  [
    'its own caching headers',
    using((req, res, next) => (res.set({ ETag: '"1"', 'Cache-Control': 'public' }), next())),
  ],
])('a host with %s', (_, host) => {
  it('gets the same body for a header and a form', async () => {
    const { call } = await mount({ envelope: false }, host);
    for (const init of [
      { token },
      { form },
      { token, form: '' },
      { token, headers: { 'if-none-match': '"1"' } },
    ]) {
      const res = await call(init);
      expect(res).toMatchObject({ status: 200, text: JSON.stringify(JANE_CLAIMS) });
      expect(res.headers['cache-control']).toBe('no-store');
      expect(res.headers).not.toHaveProperty('etag');
    }
  });

  const large = `${form}&x=${'x'.repeat(70_000)}`;
  it.each([
    ['two tokens', { form: `${form}&${form}` }, 400],
    [
      'a JSON body',
      { body: `{"access_token":"${token}"}`, headers: { 'content-type': 'application/json' } },
      401,
    ],
    ['a large form', { form: large }, 413],
    ['a large chunked form', { form: large, headers: { 'transfer-encoding': 'chunked' } }, 413],
  ])('refuses %s', async (_, init, status) => {
    expect((await (await mount({}, host)).call(init)).json.status_code).toBe(status);
  });
});

it('refuses a token that a nested parser has made an object of', async () => {
  const { call } = await mount({}, using(express.urlencoded({ extended: true })));
  expect((await call({ form: 'access_token[a]=b' })).json.error).toBe('invalid_request');
});

it('answers a body that would fail the parsers mounted after it', async () => {
  const app = express().use(
    createUserInfoRouter(project()),
    express.json(),
    express.urlencoded({ extended: false }),
  );
  const { url } = await listen(app);
  const type = (value) => ({ 'content-type': value });
  expect((await request(url, { token, body: '{', headers: type('application/json') })).status).toBe(200);
  expect(
    (await request(url, { form, headers: type('application/x-www-form-urlencoded; charset=x') })).status,
  ).toBe(200);
});

it('serves under a mount prefix only', async () => {
  const { call } = await mount({ projectId: 'p 1' }, { prefix: '/auth/:region' });
  expect((await call({ token, path: '/auth/eu/oauth2/userinfo' })).status).toBe(200);
  expect((await call({ token, path: '/auth/eu/v1/public/p%201/oauth2/userinfo' })).status).toBe(200);
  expect((await call({ token })).status).toBe(418);
});

it('stays quiet when the host has already answered', async () => {
  const log = vi.spyOn(console, 'error');
  const findUser = vi.fn((sub, { req }) => (req.res.status(504).end(), {}));
  const { call, events } = await mount({ findUser });
  expect((await call({ token })).status).toBe(504);
  expect(events).toEqual([]);
  expect(log).not.toHaveBeenCalled();
});

describe('an unfinished form body', () => {
  const START = `POST /oauth2/userinfo HTTP/1.1\r\nHost: a\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 5000\r\n\r\n${form}`;

  it.each([
    ['while it is read', (req, res, next) => next()],
    ['before the router runs', (req, res, next) => req.on('close', () => next())],
  ])('leaves no timer, listener or report when the client drops it %s', async (_, middleware) => {
    const [set, clear] = [vi.spyOn(globalThis, 'setTimeout'), vi.spyOn(globalThis, 'clearTimeout')];
    const verifyToken = vi.fn();
    const { url, server, events } = await mount({ verifyToken, timeoutMs: 543_210 }, using(middleware));
    const socket = sendRaw(url, START);
    const [req] = await once(server, 'request');
    socket.destroy();

    await vi.waitFor(() => {
      const index = set.mock.calls.findIndex(([, ms]) => ms === 543_210);
      expect(clear).toHaveBeenCalledWith(set.mock.results[index].value);
    });
    expect(req.listenerCount('data')).toBe(0);
    expect(verifyToken).not.toHaveBeenCalled();
    expect(events).toEqual([]);
  });

  it('is the fault of the client when it stalls', async () => {
    const { url, reason } = await mount({ timeoutMs: 20 });
    const [reply] = await once(sendRaw(url, START), 'data');
    expect(String(reply)).toMatch(/^HTTP\/1.1 400/);
    expect(reason()).toMatch(/did not arrive/);
  });
});
