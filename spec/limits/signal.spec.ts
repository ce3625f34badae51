import { once } from 'node:events';
import { describe, expect, it, vi } from 'vitest';
import { JANE, key, mount } from '../helpers/endpoint';
import { sendRaw } from '../helpers/http';
import { remoteServer } from '../helpers/remote';

const token = await key.sign();
const REQUEST = `GET /oauth2/userinfo HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\n\r\n`;

describe('a fetch in findUser', () => {
  async function setUp(options) {
    const calls = [];
    const store = await remoteServer({ '/': (req, res) => calls.push(once(res, 'close')) });
    await fetch(`${store.url}/warm-up`);
    return {
      calls,
      ...(await mount({ findUser: (sub, { signal }) => fetch(store.url, { signal }), ...options })),
    };
  }

  it('is cancelled at the deadline', async () => {
    const { call, calls, reason } = await setUp({ timeoutMs: 1000 });
    expect((await call({ token })).status).toBe(503);
    expect(reason()).toMatch(/findUser was still running/);
    expect(await Promise.all(calls)).toHaveLength(1);
  });

  it('is cancelled when the client leaves, which is no error', async () => {
    const { url, calls, events } = await setUp({ timeoutMs: 600_000 });
    const client = sendRaw(url, REQUEST);
    await vi.waitFor(() => expect(calls).toHaveLength(1), 10_000);
    client.destroy();
    await calls[0];
    expect(events).toEqual([]);
  });
});

it('gives all hooks one signal, which does not fire after a normal answer', async () => {
  const signals = [];
  const noting =
    (result) =>
    (_, { signal }) => (signals.push(signal), result);
  const hooks = {
    verifyToken: noting({ sub: 'u1', scope: 'openid' }),
    isActive: noting(true),
    findUser: noting(JANE),
  };
  const { call, server } = await mount(hooks);
  const closed = once(server, 'connection').then(([socket]) => once(socket, 'close'));
  expect((await call({ token })).status).toBe(200);
  await closed;
  expect(signals).toHaveLength(3);
  expect([...new Set(signals)].map(({ aborted }) => aborted)).toEqual([false]);
});

it.each([
  ['the deadline', { timeoutMs: 200 }, (client) => once(client, 'data')],
  ['the client has left', {}, (client, { req }) => (client.destroy(), once(req.res, 'close'))],
])('has fired when it is first read after %s', async (_, options, wait) => {
  const findUser = vi.fn(() => new Promise(() => {}));
  const { url } = await mount({ verifyToken: () => ({ sub: 'u1', scope: 'openid' }), findUser, ...options });
  const client = sendRaw(url, REQUEST);
  await vi.waitFor(() => expect(findUser).toHaveBeenCalled(), 10_000);
  const [, context] = findUser.mock.calls[0];
  await wait(client, context);
  expect(context.signal.aborted).toBe(true);
});

it('makes no signal unless one is read', async () => {
  const made = vi.spyOn(globalThis, 'AbortController');
  expect((await (await mount()).call({ token })).status).toBe(200);
  expect(made).not.toHaveBeenCalled();
});
