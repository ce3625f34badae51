import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { HOST, PATH } from './fixtures.mjs';
import { jwksUri } from './issuer.mjs';
import { send } from './send.mjs';

const setting = (name, fallback) => Number(process.env[name] ?? fallback);
export const ROUNDS = setting('BENCH_ROUNDS', 5);
export const WARM_UP_SECONDS = setting('BENCH_WARM_UP', 20);
const MAX_WINDOWS = 12;
const STEADY_WITHIN = 0.04;
export const MEASURE_SECONDS = setting('BENCH_SECONDS', 10);

const SERVER_CORE = '0';
export const LOAD_CORE = '1';
export const here = (file) => join(import.meta.dirname, file);
const scratch = mkdtempSync(join(tmpdir(), 'userinfo-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));

/** Starts a contestant, pinned to the servers' core. */
export async function startServer(options) {
  const profile = process.env.BENCH_PROFILE
    ? ['--cpu-prof', `--cpu-prof-dir=${process.env.BENCH_PROFILE}`]
    : [];
  const node = [
    process.execPath,
    '--expose-gc',
    ...profile,
    here('server.mjs'),
    JSON.stringify({ jwksUri, ...options }),
  ];
  const child = spawn('taskset', ['-c', SERVER_CORE, ...node], {
    env: { ...process.env, NODE_ENV: 'production' },
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  let errors = '';
  child.stderr.on('data', (chunk) => (errors += chunk));
  const exited = once(child, 'exit');
  const next = async () => {
    const message = await Promise.race([once(child, 'message'), exited.then(() => undefined)]);
    if (!message) throw new Error(`${options.contestant} exited:\n${errors}`);
    return message[0];
  };
  const { port, tokens } = await next();
  return {
    port,
    tokens,
    position: 0,
    ask: (question) => (child.send(question), next()),
    stop: () => (child.disconnect(), exited),
  };
}

/** Sends `count` requests from Node, and fails on any other status. */
export async function sendEach(server, count, make, status = 200) {
  const agent = new Agent({ keepAlive: true });
  let sent = 0;
  const sendUpTo = async (end) => {
    while (sent < end) {
      const got = await send(server, agent, make(sent++));
      if (got !== status) throw new Error(`expected ${status}, got ${got}`);
    }
  };
  // The first goes alone: many at once on a cold start would trip a peer's rate limit on key fetches.
  await sendUpTo(1);
  await Promise.all(Array.from({ length: 16 }, () => sendUpTo(count)));
  agent.destroy();
}

/** Loads a server with wrk, pinned to the other core, and fails on any other status. */
export async function load(server, requests, { seconds, status = 200, connections = 16, settleMs = 0 }) {
  const { port, position } = server;
  const file = join(scratch, String(port));
  writeFileSync(
    file,
    requests.map(({ path = PATH, token, proof = '' }) => `${path} ${token} ${proof}\n`).join(''),
  );
  const wrk = ['wrk', '-t1', `-c${connections}`, `-d${seconds}s`, '--timeout=10s', '-s', here('load.lua')];
  const { stdout } = await promisify(execFile)('taskset', [
    '-c',
    LOAD_CORE,
    ...wrk,
    `http://127.0.0.1:${port}`,
    '--',
    ...[file, status, position, connections, settleMs, HOST].map(String),
  ]);
  const result = JSON.parse(stdout.trim().split('\n').at(-1));
  if (result.failed > 0) throw new Error(`${result.failed} of ${result.requests} requests failed`);
  // The next load goes on from here. Starting over would find first-seen tokens still in the cache.
  server.position += result.requests + connections;
  return result;
}

const costsOf = (running) =>
  Promise.all(
    running.map(async ({ server, run }) => {
      const before = await server.ask('cpuMicroseconds');
      const { requests } = await run(MEASURE_SECONDS);
      return ((await server.ask('cpuMicroseconds')) - before) / requests;
    }),
  );

/** The machine's noise moves all costs alike, so it is their changes that must agree. */
function areSteady(before, after) {
  const changes = after.map((cost, index) => cost / before[index]);
  return Math.max(...changes) / Math.min(...changes) < 1 + 2 * STEADY_WITHIN;
}

/** Loads all entrants at once, in fresh processes for each round. Returns each one's CPU µs per request, by round. */
export async function race(
  entrants,
  { primed = Infinity, warmUpSeconds = WARM_UP_SECONDS, maxWindows = MAX_WINDOWS, connections } = {},
) {
  const results = Object.fromEntries(Object.keys(entrants).map((name) => [name, []]));
  for (let round = 0; round < ROUNDS; round++) {
    const running = await Promise.all(
      Object.entries(entrants).map(async ([name, { requests, status, ...options }]) => {
        const server = await startServer(options);
        const all = server.tokens?.map((token) => ({ token })) ?? requests;
        server.position = Math.min(all.length, primed);
        await sendEach(server, server.position, (index) => all[index], status);
        return { name, server, run: (seconds) => load(server, all, { seconds, status, connections }) };
      }),
    );
    await Promise.all(running.map(({ run }) => run(warmUpSeconds)));
    let costs = await costsOf(running);
    // The window that counts is the one after the costs have settled, so that it is not chosen for its result.
    for (let windows = 1, isSteady = false; windows < maxWindows; windows++) {
      const last = costs;
      costs = await costsOf(running);
      if (isSteady) break;
      isSteady = areSteady(last, costs);
      if (windows === maxWindows - 1) console.log('  (the costs were not steady in this round)');
    }
    for (const [index, { name }] of running.entries()) results[name].push(costs[index]);
    await Promise.all(running.map(({ server }) => server.stop()));
  }
  return results;
}
