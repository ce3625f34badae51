// Drives the public router on a simulated clock, so that minutes of traffic take a moment and always run the same way.
import { EventEmitter } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { onTestFinished, vi } from 'vitest';
import { createUserInfoRouter } from '../../lib';

export const never = () => new Promise(() => {});
export const sleep = (ms, value) => new Promise((resolve) => setTimeout(() => resolve(value), ms));

/** Replaces the timers and both clocks until the test ends. vitest's fake timers are too slow for this many. */
function simulateClock() {
  const epoch = Date.UTC(2030, 0);
  const timersByMs = new Map();
  let now = 0;
  vi.stubGlobal('setTimeout', (callback, ms) => {
    const timer = { callback, unref: () => timer };
    const at = now + Math.max(1, Math.ceil(ms));
    if (!timersByMs.get(at)?.push(timer)) timersByMs.set(at, [timer]);
    return timer;
  });
  vi.stubGlobal('clearTimeout', (timer) => timer && (timer.callback = undefined));
  // A spy would record each of the many calls.
  const realNow = Date.now;
  Date.now = () => epoch + now;
  // The object itself stays, because Node's fetch takes other methods from it when it loads.
  performance.now = () => now;
  // Stack traces of the many refusals would take most of the time.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  onTestFinished(() => {
    Date.now = realNow;
    delete performance.now;
    Error.stackTraceLimit = stackTraceLimit;
  });

  return async function runUntil(end) {
    while (now < end) {
      const timers = timersByMs.get((now += 1));
      if (!timers) continue;
      timersByMs.delete(now);
      for (const timer of timers) timer.callback?.();
      await setImmediate();
    }
  };
}

/** A seeded generator of numbers from 0 to 1 (Park and Miller). */
function seededRandom(seed) {
  let state = seed;
  return () => (state = (state * 48271) % 2147483647) / 2147483647;
}

/** A connection pool with an endless queue. While `lockedUntil` is ahead, no query ends. `slowness` may stretch the queries that start at some time. */
export function createPool({ connections = 10, queryMs = 50, lockedUntil = 0, slowness = () => 1 } = {}) {
  const freeAt = Array(connections).fill(lockedUntil);
  let next = 0;
  return {
    capacity: (connections * 1000) / queryMs,
    query(result) {
      const connection = next++ % connections;
      const start = Math.max(freeAt[connection], performance.now());
      freeAt[connection] = start + queryMs * slowness(start);
      return sleep(freeAt[connection] - performance.now(), result);
    },
  };
}

/** The parts of a response that the router uses. */
class Response extends EventEmitter {
  destroyed = false;
  headersSent = false;
  setHeader() {}
  hasHeader() {}
  getHeader() {}
  end() {
    this.headersSent = true;
    this.emit('finish');
  }
}

/**
 * Starts the simulated clock, and returns the function that runs traffic against a router. Each stream of traffic has
 * a `rate` a second, with random arrivals between the times `from` and `seconds`.
 * `describe` may give a request its `token` and `hostname`, or any label.
 * The result has one entry a request: `status` is what its client got, and `events` what `onResult` was told.
 */
export function startSimulation(seed = 7662) {
  const runUntil = simulateClock();
  const random = seededRandom(seed);

  return async function run(options, ...streams) {
    const requests = [];
    const router = createUserInfoRouter({
      ...options,
      requestId: (req) => String(req.index),
      onResult: ({ requestId, status }) => requests[requestId].events.push(status),
    });

    function send(request, giveUpMs) {
      const { token = 't', hostname = 'api.example' } = request;
      const index = requests.push(request) - 1;
      const [url, headers] = ['/oauth2/userinfo', { authorization: `Bearer ${token}` }];
      const res = new Response();
      res.once('finish', () => {
        if (!res.destroyed)
          Object.assign(request, { status: res.statusCode, ms: performance.now() - request.at });
      });
      if (giveUpMs) setTimeout(() => ((res.destroyed = true), res.emit('close')), giveUpMs);
      router({ method: 'GET', url, headers, hostname, index }, res, () => {});
    }

    for (const { rate, from = 0, seconds, giveUpMs, describe } of streams) {
      for (
        let time = from * 1000 + 1, count = 0;
        time < seconds * 1000;
        time -= (Math.log(random()) * 1000) / rate
      ) {
        const request = {
          at: Math.ceil(time),
          giveUpMs,
          events: [],
          ...describe?.(count++, random(), Math.ceil(time)),
        };
        setTimeout(() => send(request, giveUpMs), time);
      }
    }
    const lastArrival = Math.max(...streams.map(({ seconds }) => seconds * 1000));
    await runUntil(lastArrival + (options.timeoutMs ?? 10_000) + 10);
    return requests;
  };
}

/** The share of some requests that pass a test, by default that of being served. */
export function shareOf(requests, passes = ({ status }) => status === 200) {
  if (requests.length === 0) throw new Error('there are no such requests');
  return requests.filter(passes).length / requests.length;
}
