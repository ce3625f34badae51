import { AsyncLocalStorage } from 'node:async_hooks';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { ConcurrencyLimiter } from '../../lib/support/concurrency-limiter';

const TIMEOUT_MS = 1000;
const pass = (ms = 0) => vi.advanceTimersByTimeAsync(ms);

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => void vi.useRealTimers());

const caller = (signal) => ({ timeoutMs: TIMEOUT_MS, deadline: performance.now() + TIMEOUT_MS, signal });

/** A gate whose work runs until the spec ends it. */
function setUp(limit, room = 1000, maxWaitMs) {
  const gate = new ConcurrencyLimiter(limit, room, 'are running', maxWaitMs);
  const ends = new Map();
  const refusals = {};
  const send = (name, { signal, key } = {}) =>
    void gate
      .run(caller(signal), () => new Promise((resolve, reject) => ends.set(name, { resolve, reject })), key)
      .catch(({ message }) => (refusals[name] = message));
  const end = (name, error) => (error ? ends.get(name).reject(error) : ends.get(name).resolve(), pass());
  return { send, end, refusals, started: () => [...ends.keys()] };
}

it('sets no timer and reads no signal below its limit', async () => {
  const get = vi.fn();
  const work = () => vi.getTimerCount();
  expect(
    await new ConcurrencyLimiter(1, 0, '').run(Object.defineProperty(caller(), 'signal', { get }), work),
  ).toBe(0);
  expect(get).not.toHaveBeenCalled();
});

it('runs its limit at once, and passes each place on in order, after a failure too', async () => {
  const { send, end, started } = setUp(2);
  for (const name of 'abcde') send(name);
  await pass();
  expect(started()).toEqual([...'ab']);
  await end('b');
  await end('a', new Error('failed'));
  expect(started()).toEqual([...'abcd']);
  await end('c');
  expect(vi.getTimerCount()).toBe(0);
});

it('refuses what finds the queue full', async () => {
  const { send, refusals } = setUp(1, 2);
  for (const name of 'abcd') send(name);
  await pass();
  expect(refusals).toEqual({ d: '1 are running, and 2 more are waiting' });
});

it.each([
  [undefined, 750],
  [200, 200],
])('with maxWaitMs %s drops what has waited %i ms, and never starts it', async (maxWaitMs, ms) => {
  const { send, end, refusals, started } = setUp(1, 1, maxWaitMs);
  for (const name of 'ab') send(name);
  await pass(ms - 1);
  expect(refusals).toEqual({});
  await pass(1);
  expect(refusals.b).toMatch(/no turn/);
  await end('a');
  send('c');
  expect(started()).toEqual([...'ac']);
});

it('drops at once what has lost its client', async () => {
  const { send, end, refusals, started } = setUp(1);
  const client = new AbortController();
  send('a');
  send('b', { signal: client.signal });
  send('c', { signal: AbortSignal.abort() });
  client.abort();
  await end('a');
  expect([Object.keys(refusals).sort(), started(), vi.getTimerCount()]).toEqual([[...'bc'], ['a'], 0]);
});

it('serves the newest first once the line stands', async () => {
  const { send, end, started } = setUp(1);
  for (const name of 'abc') send(name);
  await pass(101);
  send('d');
  await end('a');
  expect(started()).toEqual([...'ad']);
});

it('counts work that never ends for four deadlines, and its place only once', async () => {
  const { send, end, started } = setUp(1);
  send('a');
  await pass(3000);
  send('b');
  await pass(1000);
  send('c');
  send('d');
  await end('a');
  expect(started()).toEqual([...'ac']);
});

it('lets those who wait under one key go on together, in one place', async () => {
  const { send, end, started } = setUp(1);
  for (const [name, key] of Object.entries({ a: 'w', b: 'x', c: 'y', d: 'x' })) send(name, { key });
  await end('a');
  await end('d');
  expect(started()).toEqual([...'abd']);
  await end('b');
  expect(started()).toEqual([...'abdc']);
});

it('holds places back while a queue waits on work that ends too late, and then gives them out again', async () => {
  const { send, end, started } = setUp(40);
  const names = (prefix) => Array.from({ length: 40 }, (_, index) => prefix + index);
  const running = (prefix) => started().filter((name) => name.startsWith(prefix));
  for (const name of names('late')) send(name);
  await pass(TIMEOUT_MS + 1);
  for (const name of names('next')) send(name);
  for (const name of names('late')) await end(name);
  expect(running('next')).toHaveLength(16);
  await end('next0');
  expect(running('next')).toHaveLength(18);
  for (const name of names('next').slice(1)) await end(name);
  for (const name of names('last')) send(name);
  expect(running('last')).toHaveLength(40);
});

it('runs work that has waited in its own async context', async () => {
  const [gate, storage] = [new ConcurrencyLimiter(1, 1, ''), new AsyncLocalStorage()];
  const runs = ['a', 'b'].map((name) =>
    storage.run(name, () => gate.run(caller(), () => storage.getStore())),
  );
  expect(await Promise.all(runs)).toEqual(['a', 'b']);
});
