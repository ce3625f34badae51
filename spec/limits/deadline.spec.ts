import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { expect, it, vi } from 'vitest';
import { mount } from '../helpers/endpoint';

const payload = { sub: 'u1', scope: 'openid' };

it('gives all hooks one deadline between them', async () => {
  const slowly = (value) => () => sleep(40, value);
  const hooks = { verifyToken: slowly(payload), isActive: slowly(true), findUser: slowly({}) };
  expect((await (await mount({ ...hooks, timeoutMs: 100 })).call({ token: 't' })).status).toBe(503);
});

it.each(['resolve', 'reject'])(
  'starts no hook and reports nothing more when a late one goes on to %s',
  async (end) => {
    const late = {};
    const verifyToken = () => new Promise((resolve, reject) => Object.assign(late, { resolve, reject }));
    const findUser = vi.fn();
    const { call, events } = await mount({ verifyToken, findUser, timeoutMs: 10 });
    expect((await call({ token: 't' })).status).toBe(503);
    late[end](payload);
    await setImmediate();
    expect(findUser).not.toHaveBeenCalled();
    expect(events).toHaveLength(1);
  },
);

it('gives each request its own deadline, among others that end sooner and later', async () => {
  const verifyToken = (token) => (token === 'hang' ? new Promise(() => {}) : payload);
  const { call, events } = await mount({ verifyToken, timeoutMs: 60 });
  const pending = [];
  for (const token of ['quick', 'hang', 'quick', 'hang', 'hang', 'quick']) {
    pending.push(call({ token }));
    await sleep(15);
  }
  expect((await Promise.all(pending)).map(({ status }) => status)).toEqual([200, 503, 200, 503, 503, 200]);
  expect((await call({ token: 'hang' })).status).toBe(503);
  expect(events).toHaveLength(7);
});
