import { deepStrictEqual } from 'node:assert';
import { execFile, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import { HOST, PATH } from './fixtures.mjs';
import { jwksUri } from './issuer.mjs';
import { send } from './send.mjs';

const setting = (name, fallback) => Number(process.env[name] ?? fallback);
export const ROUNDS = setting('BENCH_ROUNDS', 5);
export const WARM_UP_REQUESTS = setting('BENCH_WARM_UP', 20_000);
export const MEASURE_SECONDS = setting('BENCH_SECONDS', 5);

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

/** A run that fails must not leave wrk running. */
const loaders = new Set();
process.on('exit', () => loaders.forEach((child) => child.kill()));

/** Loads a server with wrk, pinned to the other core, and fails on any other status. `signal` ends the load early. */
export async function load(
  server,
  requests,
  { seconds, signal, status = 200, connections = 16, settleMs = 0 },
) {
  const { port, position } = server;
  const wrk = ['wrk', '-t1', `-c${connections}`, `-d${seconds}s`, '--timeout=10s', '-s', here('load.lua')];
  const running = promisify(execFile)('taskset', [
    '-c',
    LOAD_CORE,
    ...wrk,
    `http://127.0.0.1:${port}`,
    '--',
    ...[fileOf(requests), status, position, connections, settleMs, HOST].map(String),
  ]);
  // wrk still prints its result after this signal.
  signal?.addEventListener('abort', () => running.child.kill('SIGINT'));
  loaders.add(running.child);
  const { stdout } = await running.finally(() => loaders.delete(running.child));
  const result = JSON.parse(stdout.trim().split('\n').at(-1));
  if (result.failed > 0) throw new Error(`${result.failed} of ${result.requests} requests failed`);
  // The next load goes on from here. Starting over would repeat tokens that should be first-seen.
  server.position += result.requests + connections;
  return result;
}

const files = new WeakMap();

/** The file from which wrk reads a list of requests. */
function fileOf(requests) {
  if (!files.has(requests)) {
    const lines = requests.map(({ path = PATH, token, proof = '' }) => `${path} ${token} ${proof}\n`);
    files.set(requests, join(scratch, randomUUID()));
    writeFileSync(files.get(requests), lines.join(''));
  }
  return files.get(requests);
}

/** Fails unless a server answers a token with these claims, whatever envelope is around them. */
async function checkClaims({ port }, { token }, expected) {
  const headers = { authorization: `Bearer ${token}` };
  const claims = await (await fetch(`http://127.0.0.1:${port}${PATH}`, { headers })).json();
  delete claims.request_id;
  delete claims.status_code;
  deepStrictEqual(claims, expected);
}

/** Waits until each of the loaded servers is warm, and returns their CPU µs per request over the next window. */
async function costsOf(servers, warmUpRequests) {
  const askAll = () => Promise.all(servers.map((server) => server.ask('work')));
  let before;
  do {
    await setTimeout(500);
    before = await askAll();
  } while (before.some(({ requests }) => requests < warmUpRequests));
  await setTimeout(MEASURE_SECONDS * 1000);
  return (await askAll()).map(
    ({ cpuMicroseconds, requests }, index) =>
      (cpuMicroseconds - before[index].cpuMicroseconds) / (requests - before[index].requests),
  );
}

/** Longer than any round. */
const MAX_LOAD_SECONDS = 3600;

/**
 * Loads all entrants at once, in fresh processes for each round. Returns each one's CPU µs per request, by round.
 * `claims` is what each must answer to its first request.
 */
export async function race(entrants, { claims, warmUpRequests = WARM_UP_REQUESTS, connections } = {}) {
  const results = Object.fromEntries(Object.keys(entrants).map((name) => [name, []]));
  for (let round = 0; round < ROUNDS; round++) {
    const running = await Promise.all(
      Object.entries(entrants).map(async ([name, { requests, status, ...options }]) => {
        const server = await startServer(options);
        const all = server.tokens?.map((token) => ({ token })) ?? requests;
        // The first goes alone: many at once on a cold start would trip a peer's rate limit on key fetches.
        await (claims ? checkClaims(server, all[0], claims) : sendEach(server, 1, () => all[0], status));
        server.position = 1;
        return { name, server, all, status };
      }),
    );
    const servers = running.map(({ server }) => server);
    const end = new AbortController();
    const options = { seconds: MAX_LOAD_SECONDS, signal: end.signal, connections };
    const [costs] = await Promise.all([
      costsOf(servers, warmUpRequests).finally(() => end.abort()),
      ...running.map(({ server, all, status }) => load(server, all, { ...options, status })),
    ]);
    for (const [index, { name }] of running.entries()) results[name].push(costs[index]);
    await Promise.all(servers.map((server) => server.stop()));
  }
  return results;
}
