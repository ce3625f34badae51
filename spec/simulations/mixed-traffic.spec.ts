// Traffic in which requests differ: some clients leave early, a cache answers some lookups, or the load comes in bursts.
import { describe, expect, it } from 'vitest';
import { createPool, shareOf, sleep, startSimulation } from '../helpers/simulation';

const USER = { name: 'Jane' };
const verifyToken = (token) => ({ sub: token, scope: 'openid' });
const simulate = (findUser, options, ...streams) =>
  startSimulation()({ verifyToken, findUser, ...options }, ...streams);
const between = (from, to, requests) => requests.filter(({ at }) => at >= from * 1000 && at < to * 1000);

describe('on a slow store that takes any number of lookups', () => {
  // Both kinds together need more than 512 slots in the first and last rows, so some requests must be shed.
  it.each([
    [150, 70, 2500, 0.95],
    [200, 5, 2500, 0.99],
    [250, 70, 20, 0.8],
  ])(
    'with %i clients a second who leave, serves the %i who wait for %i ms',
    async (leaving, waiting, waitMs, least) => {
      const requests = await simulate(
        (sub) => sleep(sub === 'leaves' ? 2500 : waitMs, USER),
        {},
        { rate: leaving, seconds: 30, giveUpMs: 2000, describe: () => ({ token: 'leaves' }) },
        { rate: waiting, seconds: 30 },
      );
      expect(shareOf(requests.filter(({ giveUpMs }) => !giveUpMs))).toBeGreaterThanOrEqual(least);
    },
  );

  it('serves all of a load that nearly fills the limit', async () => {
    expect(shareOf(await simulate(() => sleep(2000, USER), {}, { rate: 240, seconds: 30 }))).toBe(1);
  });
});

describe('with a cache in front of the pool', () => {
  const cached = (pool) => (sub) => (sub === 'hit' ? sleep(1, USER) : pool.query(USER));
  const withHits = (share, stream) => ({
    ...stream,
    describe: (_, chance) => ({ token: chance < share ? 'hit' : 'miss' }),
  });
  const missesOf = (requests) => requests.filter(({ token }) => token === 'miss');

  it('serves misses while the pool is ten times slower, and recovers', async () => {
    const pool = createPool({ slowness: (at) => (at >= 10_000 && at < 40_000 ? 10 : 1) });
    const misses = missesOf(await simulate(cached(pool), {}, withHits(0.5, { rate: 300, seconds: 70 })));
    expect(shareOf(between(10, 40, misses))).toBeGreaterThanOrEqual(0.15);
    expect(shareOf(between(40, 70, misses))).toBeGreaterThanOrEqual(0.99);
  });

  it('recovers from an overload under a short deadline', async () => {
    const streams = [
      { rate: 600, seconds: 20 },
      { rate: 320, from: 20, seconds: 70 },
    ].map((stream) => withHits(0.5, stream));
    const misses = missesOf(await simulate(cached(createPool()), { timeoutMs: 1000 }, ...streams));
    expect(shareOf(between(20, 70, misses))).toBeGreaterThanOrEqual(0.8);
  });

  it.each([
    [800, 0.5, {}, 0.95],
    [450, 0.1, { timeoutMs: 1000 }, 0.3],
  ])(
    'at %i a second with a hit rate of %d and %o, serves %d of its capacity',
    async (rate, share, options, least) => {
      const pool = createPool();
      const misses = missesOf(await simulate(cached(pool), options, withHits(share, { rate, seconds: 30 })));
      const served = misses.filter(({ status, at, ms }) => status === 200 && at + ms <= 30_000);
      expect(served.length / (pool.capacity * 30)).toBeGreaterThanOrEqual(least);
    },
  );
});

it('serves bursts of seven times the capacity of the pool whole', async () => {
  const pool = createPool();
  const bursts = [0, 15].map((from) => ({ rate: 1500, from, seconds: from + 1 }));
  expect(shareOf(await simulate(() => pool.query(USER), {}, { rate: 50, seconds: 30 }, ...bursts))).toBe(1);
});
