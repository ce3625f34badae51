// Partial faults and overload in a store. Hooks ignore `context.signal`, as most drivers do.
import { describe, expect, it } from 'vitest';
import { createIntrospectionVerifier } from '../../lib';
import { createPool, never, shareOf, sleep, startSimulation } from '../helpers/simulation';

const USER = { name: 'Jane' };
const payloadOf = (token) => ({ sub: token, scope: 'openid' });

describe.each([
  ['findUser', (store) => ({ verifyToken: payloadOf, findUser: (sub) => store(sub, USER) })],
  [
    'verifyToken',
    (store) => ({ verifyToken: (token) => store(token, payloadOf(token)), findUser: () => USER }),
  ],
])('with the fault in %s', (_, hooksFor) => {
  /** Runs one stream of traffic. On the way it checks the limit, and that `onResult` hears once of each request. */
  async function simulate(store, traffic, options = {}) {
    const { maxConcurrent = 512, timeoutMs = 10_000 } = options;
    const running = new Set();
    let mostWithinDeadline = 0;
    const arrivals = new Map();
    const hooks = hooksFor((token, result) => {
      const call = { deadline: arrivals.get(token) + timeoutMs };
      running.add(call);
      if (running.size > maxConcurrent)
        for (const other of running) if (other.deadline <= performance.now()) running.delete(other);
      mostWithinDeadline = Math.max(mostWithinDeadline, running.size);
      return store(result, token.startsWith('affected')).finally(() => running.delete(call));
    });
    const requests = await startSimulation()(
      { ...hooks, ...options },
      {
        ...traffic,
        describe(count, chance, at) {
          const isAffected = chance < traffic.affected;
          const token = `${isAffected ? 'affected' : 'other'}-${count}`;
          arrivals.set(token, at);
          return { token, isAffected };
        },
      },
    );
    expect(mostWithinDeadline).toSatisfy((most) => most > 0 && most <= maxConcurrent);
    expect(shareOf(requests, ({ events }) => events.length === 1)).toBe(1);
    return requests;
  }

  /** The share of the pool's capacity that reaches clients. */
  const shareOfCapacity = (requests, pool, seconds) =>
    requests.filter(({ status, at, ms }) => status === 200 && at + ms <= seconds * 1000).length /
    (pool.capacity * seconds);

  it.each([
    [200, 3, {}, 0.95],
    [60, 20, {}, 0.99],
    [40, 3, { maxConcurrent: 50 }, 0.95],
    [80, 3, { timeoutMs: 2000, maxConcurrent: 100 }, 0.99],
    [2, 3, { maxConcurrent: 1 }, 0.99],
  ])(
    'at %i a second, recovers from %i s of lookups that never end, with %o',
    async (rate, seconds, options, least) => {
      const store = (result) => (performance.now() < seconds * 1000 ? never() : sleep(20, result));
      const requests = await simulate(store, { rate, seconds: seconds + 50 }, options);
      // Hung work has to count until its deadline, so a request that cannot wait that long is lost.
      const from = seconds * 1000 + (seconds > 3 || options.timeoutMs ? 2500 : 0);
      expect(shareOf(requests.filter(({ at }) => at >= from))).toBeGreaterThanOrEqual(least);
    },
  );

  it.each([
    [15.5, {}],
    [17, {}],
    [12, { maxConcurrent: 100 }],
    [15.5, { maxConcurrent: Infinity }],
  ])('serves clients that wait 2 s once %d s of hung lookups are over, with %o', async (seconds, options) => {
    const store = (result) => (performance.now() < seconds * 1000 ? never() : sleep(20, result));
    const requests = await simulate(store, { rate: 100, seconds: seconds + 15, giveUpMs: 2000 }, options);
    expect(shareOf(requests.filter(({ at }) => at >= seconds * 1000))).toBeGreaterThanOrEqual(0.95);
  });

  it('without a limit, serves the other users however many lookups hang', async () => {
    const store = (result, isAffected) => (isAffected ? never() : sleep(20, result));
    const traffic = { rate: 400, seconds: 10, affected: 0.5, giveUpMs: 100 };
    const requests = await simulate(store, traffic, { maxConcurrent: Infinity });
    expect(shareOf(requests.filter(({ isAffected }) => !isAffected))).toBe(1);
  });

  it.each([
    [200, 0.1, Infinity, {}],
    [200, 0.2, 15_000, {}],
    [50, 0.4, 25_000, { maxConcurrent: 256 }],
    [50, 0.2, Infinity, { timeoutMs: 2000, maxConcurrent: 32 }, 0.8],
  ])(
    'at %i a second, serves the other users while a share of %d takes %d ms, with %o',
    async (rate, affected, ms, options, least = 0.99) => {
      const store = (result, isAffected) => sleep(isAffected ? ms : 20, result);
      const requests = await simulate(store, { rate, seconds: 40, affected }, options);
      expect(shareOf(requests.filter(({ isAffected }) => !isAffected))).toBeGreaterThanOrEqual(least);
    },
  );

  it.each([
    [1000, undefined, {}, 0.95],
    [300, undefined, { timeoutMs: 1000, maxConcurrent: 50 }, 0.95],
    [1000, undefined, { timeoutMs: 1000 }, 0.4],
    [400, 2000, {}, 0.4],
    [600, 1000, {}, 0.25],
  ])(
    'at %i a second on the pool, with clients that give up after %s ms and %o, serves %d of its capacity',
    async (rate, giveUpMs, options, least) => {
      const pool = createPool();
      const requests = await simulate(pool.query, { rate, seconds: 20, giveUpMs }, options);
      expect(shareOfCapacity(requests, pool, 20)).toBeGreaterThanOrEqual(least);
    },
  );

  it.each([
    [150, 60],
    [100, 15],
  ])('at %i a second, recovers from a pool that is locked for %i s', async (rate, seconds) => {
    const lockedUntil = seconds * 1000;
    const requests = await simulate(createPool({ lockedUntil }).query, { rate, seconds: seconds + 30 });
    expect(shareOf(requests.filter(({ at }) => at >= lockedUntil))).toBeGreaterThanOrEqual(0.99);
  });

  it.each([
    [400, 5000],
    [500, 4000],
  ])(
    'at %i a second on the pool, reports the failures of clients that give up after %i ms',
    async (rate, giveUpMs) => {
      const requests = await simulate(createPool().query, { rate, seconds: 20, giveUpMs });
      const failed = requests.filter(({ status }) => status !== 200);
      expect(shareOf(failed, ({ events }) => events[0] === 503)).toBeGreaterThanOrEqual(0.9);
    },
  );
});

it.each([429, 500])('keeps introspecting after one %i, while the metadata URL hangs', async (status) => {
  const issuer = 'https://login.example.com';
  const run = startSimulation();
  const reply = (body, code = 200) => ({ status: code, body: [Buffer.from(JSON.stringify(body))] });
  let calls = 0;
  function fetch(url) {
    if (url.includes('.well-known'))
      return calls ? never() : sleep(10, reply({ issuer, introspection_endpoint: `${issuer}/introspect` }));
    return sleep(
      10,
      reply({ active: true, token_type: 'Bearer', ...payloadOf('u1') }, ++calls === 50 ? status : 200),
    );
  }
  const verifyToken = createIntrospectionVerifier({ issuer, clientId: 'c', clientSecret: 's', fetch });
  const requests = await run(
    { verifyToken, findUser: () => USER },
    { rate: 100, seconds: 15, describe: (count) => ({ token: `t${count}` }) },
  );
  expect(requests.filter(({ status, ms }) => status !== 200 || ms > 100)).toHaveLength(1);
});
