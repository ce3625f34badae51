import { AsyncLocalStorage } from 'node:async_hooks';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { ConcurrencyLimiter } from '../../lib/limits/concurrency-limiter';

const TIMEOUT_MS = 1000;
const pass = (ms = 0) => vi.advanceTimersByTimeAsync(ms);

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => void vi.useRealTimers());

const request = (signal, timeoutMs = TIMEOUT_MS) => ({
  timeoutMs,
  deadline: performance.now() + timeoutMs,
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
  const send = (name, { signal, key, timeoutMs } = {}) =>
    void limiter
      .run(
        request(signal, timeoutMs),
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

describe('work that hangs', () => {
  const PATIENT = { timeoutMs: 60_000 };

  it.each([
    [1000, 3000],
    [10_000, 10_000],
  ])('with a timeout of %i ms holds its slot for %i ms', async (timeoutMs, holdMs) => {
    const { send, started } = setUp(2);
    send('a', { timeoutMs });
    await pass(100);
    send('b', { timeoutMs });
    for (const name of 'xyz') send(name, PATIENT);
    await pass(holdMs - 101);
    expect(started()).toEqual([...'ab']);
    await pass(1);
    expect(started()).toEqual([...'abz']);
    await pass(100);
    expect(started()).toEqual([...'abzy']);
  });

  it('gives up its slot on time when it starts behind work with a later deadline', async () => {
    const { send, end, started } = setUp(2);
    for (const name of 'abx') send(name, PATIENT);
    await pass(100);
    send('hung');
    await end('b');
    await pass(3000);
    expect([started(), vi.getTimerCount()]).toEqual([['a', 'b', 'hung', 'x'], 0]);
  });

  it('does not reduce the limit if it expired while no request waited', async () => {
    const { send, started } = setUp(40);
    for (const name of names('hung')) send(name);
    await pass(3000);
    for (const name of names('next', 41)) send(name);
    expect(started()).toHaveLength(80);
  });

  it('reduces the limit once, when its slot expires, and not again when it ends', async () => {
    const { send, end, started } = setUp(40);
    for (const name of names('hung', 10)) send(name);
    for (const name of names('patient', 70)) send(name, PATIENT);
    await pass(3000);
    for (const name of names('hung', 10)) await end(name);
    // One has started as a probe.
    expect(started()).toHaveLength(41);
    await end('patient0');
    expect(started()).toHaveLength(42);
  });

  it('lets one request start each half second while the limit is reduced, but never past maxConcurrent', async () => {
    const { send, started } = setUp(40);
    for (const name of names('hung', 3)) send(name);
    for (const name of names('patient', 70)) send(name, PATIENT);
    const counts = [];
    for (const ms of [2999, 1, 499, 1, 500, 5000]) counts.push((await pass(ms), started().length));
    expect(counts).toEqual([40, 41, 41, 42, 43, 43]);
  });

  it('holds no slot, and makes no one wait, without a limit', () => {
    const { send, started } = setUp(Infinity, 0);
    for (const name of names('hung', 3000)) send(name);
    expect([started().length, vi.getTimerCount()]).toEqual([3000, 0]);
  });
});

describe('work whose client has left', () => {
  /** Fills 40 slots, lets 40 requests wait, and returns how many of those start when the work of 10 who left has ended. */
  async function countStarted(before, meanwhile) {
    const limiter = setUp(40);
    const clients = new AbortController();
    await before?.(limiter);
    for (const name of names('left', 10)) limiter.send(name, { signal: clients.signal });
    for (const name of [...names('stays', 30), ...names('next')]) limiter.send(name);
    clients.abort();
    await pass(1);
    await meanwhile?.(limiter);
    for (const name of names('left', 10)) await limiter.end(name);
    return limiter.started().filter((name) => name.startsWith('next')).length;
  }

  it('is not late if a waiting client was answered while it ran', async () => {
    expect(await countStarted(undefined, ({ end }) => end('stays0'))).toBe(11);
  });

  it('is late if that answer came before it started', async () => {
    expect(await countStarted(({ send, end }) => (send('early'), end('early')))).toBe(0);
  });
});

it('takes work that ends at its deadline for late, and not for an answer', async () => {
  const { send, end, started } = setUp(40);
  const clients = new AbortController();
  send('late');
  for (const name of names('left', 39)) send(name, { signal: clients.signal, timeoutMs: 60_000 });
  for (const name of names('next')) send(name, { timeoutMs: 60_000 });
  clients.abort();
  await pass(TIMEOUT_MS);
  for (const name of ['late', 'left0']) await end(name);
  // One has started as a probe, and none in a slot that was given back.
  expect(started()).toHaveLength(41);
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
