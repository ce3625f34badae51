import { AsyncLocalStorage } from 'node:async_hooks';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { ConcurrencyLimiter } from '../../lib/support/concurrency-limiter';

const TIMEOUT_MS = 1000;
const pass = (ms = 0) => vi.advanceTimersByTimeAsync(ms);

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => void vi.useRealTimers());

const request = (signal) => ({
  timeoutMs: TIMEOUT_MS,
  deadline: performance.now() + TIMEOUT_MS,
  signal,
  get hasClientLeft() {
    return signal?.aborted;
  },
});
const limiterOf = (maxConcurrent, maxQueueLength = 1000, maxWaitMs) =>
  new ConcurrencyLimiter({ maxConcurrent, maxQueueLength, description: 'are running', maxWaitMs });

/** A limiter whose work runs until the spec ends it. */
function setUp(...settings) {
  const limiter = limiterOf(...settings);
  const ends = new Map();
  const refusals = {};
  const send = (name, { signal, key } = {}) =>
    void limiter
      .run(
        request(signal),
        (release) => new Promise((resolve, reject) => ends.set(name, { resolve, reject, release })),
        key,
      )
      .catch(({ message }) => (refusals[name] = message));
  const end = (name, error) => (error ? ends.get(name).reject(error) : ends.get(name).resolve(), pass());
  const release = (name) => (ends.get(name).release(), pass());
  return { send, end, release, refusals, started: () => [...ends.keys()] };
}

const names = (prefix, length = 40) => Array.from({ length }, (_, index) => prefix + index);

it('sets no timer and reads no signal below its limit', async () => {
  const get = vi.fn();
  const work = () => vi.getTimerCount();
  expect(await limiterOf(1).run(Object.defineProperty(request(), 'signal', { get }), work)).toBe(0);
  expect(get).not.toHaveBeenCalled();
});

it('runs its limit at once, and gives each free slot to the newest request, after a failure too', async () => {
  const { send, end, started, refusals } = setUp(2);
  for (const name of 'abcde') send(name);
  await pass();
  expect(started()).toEqual([...'ab']);
  await end('b');
  await end('a', new Error('failed'));
  expect([started(), refusals]).toEqual([[...'abed'], { a: 'failed' }]);
  await end('e');
  expect(vi.getTimerCount()).toBe(0);
});

it('frees a slot once, when its work releases it early', async () => {
  const { send, end, release, started } = setUp(1);
  for (const name of 'abc') send(name);
  await release('a');
  expect(started()).toEqual([...'ac']);
  await end('a');
  expect(started()).toEqual([...'ac']);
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

it('forgets the signal of a request that has started', async () => {
  const { send, end, refusals, started } = setUp(1);
  const client = new AbortController();
  send('a');
  send('b');
  send('c', { signal: client.signal });
  await end('a');
  client.abort();
  await end('c');
  expect([refusals, started()]).toEqual([{}, [...'acb']]);
});

it('does not queue a request that has only a quarter of its time left', async () => {
  const limiter = limiterOf(1);
  const old = request();
  await pass(750);
  void limiter.run(request(), () => new Promise(() => {}));
  await expect(limiter.run(old, () => {})).rejects.toThrow('1 are running, and this one got no turn in time');
});

describe('work that is past its deadline', () => {
  /** Three slots are held by work that never ends, and three requests wait when its deadline passes. */
  async function setUpHung() {
    const limiter = setUp(3);
    for (const name of 'abc') limiter.send(name);
    await pass(TIMEOUT_MS - 100);
    for (const name of 'xyz') limiter.send(name);
    await pass(99);
    expect(limiter.started()).toEqual([...'abc']);
    await pass(1);
    return limiter;
  }

  it('lets one probe through every tenth of a deadline', async () => {
    const { send, started } = await setUpHung();
    expect(started()).toEqual([...'abcz']);
    await pass(99);
    send('n');
    await pass();
    expect(started()).toEqual([...'abcz']);
    await pass(100);
    expect(started()).toEqual([...'abczn']);
  });

  it('stops counting once a probe has succeeded', async () => {
    const { send, end, started } = await setUpHung();
    await end('z');
    for (const name of 'mn') send(name);
    await pass();
    expect(started()).toEqual([...'abczyxm']);
  });

  it('goes on counting after a probe that failed', async () => {
    const { end, started } = await setUpHung();
    await end('z', new Error('failed'));
    expect(started()).toEqual([...'abczy']);
  });

  it('goes on counting when only work that started before it has succeeded', async () => {
    const { send, end, started } = setUp(3);
    send('early');
    for (const name of 'ab') send(name);
    await end('early');
    send('c');
    await pass(TIMEOUT_MS);
    for (const name of 'xyz') send(name);
    await pass();
    expect(started()).toEqual(['early', ...'abcx']);
  });

  it('is not shown to be stuck by work that ends late', async () => {
    const { send, end, started } = setUp(4);
    for (const name of 'abcd') send(name);
    await pass(TIMEOUT_MS);
    await end('d');
    for (const name of 'wxyz') send(name);
    await pass();
    expect(started()).toEqual([...'abcdwx']);
  });

  it('is shown to be stuck by the latest work to succeed, in whatever order work ends', async () => {
    const { send, end, started } = setUp(4);
    for (const name of ['early', 'a', 'b', 'late']) send(name);
    await end('late');
    await end('early');
    await pass(TIMEOUT_MS);
    for (const name of 'vwxyz') send(name);
    await pass();
    expect(started().slice(4)).toEqual([...'vwxy']);
  });
});

it('lets those who wait under one key go on together, in one slot', async () => {
  const { send, end, started } = setUp(1);
  for (const [name, key] of Object.entries({ a: 'w', b: 'x', c: 'y', d: 'x' })) send(name, { key });
  await end('a');
  await end('b');
  expect(started()).toEqual([...'adb']);
  await end('d');
  expect(started()).toEqual([...'adbc']);
});

it('keeps those who wait under another key waiting', async () => {
  const { send, end, started } = setUp(1);
  for (const name of 'abc') send(name, { key: name });
  await end('a');
  expect(started()).toEqual([...'ac']);
});

it('reduces its limit while a queue waits on work whose clients have left, and then restores it', async () => {
  const { send, end, started } = setUp(40);
  const running = (prefix) => started().filter((name) => name.startsWith(prefix));
  const clients = new AbortController();
  for (const name of names('late')) send(name, { signal: clients.signal });
  clients.abort();
  for (const name of names('next')) send(name);
  for (const name of names('late')) await end(name);
  expect(running('next')).toHaveLength(16);
  await end('next39');
  expect(running('next')).toHaveLength(18);
  for (const name of names('next').reverse()) await end(name);
  for (const name of names('last', 41)) send(name);
  expect(running('last')).toHaveLength(40);
});

it('keeps its limit after late work when no request waits', async () => {
  const { send, end, started } = setUp(40);
  for (const name of names('late')) send(name);
  await pass(TIMEOUT_MS);
  for (const name of names('late')) await end(name);
  for (const name of names('next')) send(name);
  expect(started()).toHaveLength(80);
});

it('runs work that has waited in its own async context', async () => {
  const [limiter, storage] = [limiterOf(1), new AsyncLocalStorage()];
  const runs = ['a', 'b'].map((name) =>
    storage.run(name, () => limiter.run(request(), () => storage.getStore())),
  );
  expect(await Promise.all(runs)).toEqual(['a', 'b']);
});
