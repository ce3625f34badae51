// The sections that measure CPU per request, and latency.
import { randomBytes } from 'node:crypto';
import { projectIdOf, times, USER_COUNT } from './fixtures.mjs';
import { load, LOAD_CORE, MEASURE_SECONDS, race, ROUNDS, startServer, WARM_UP_SECONDS } from './harness.mjs';
import { dpopClient, issue, issueOwn, secret } from './issuer.mjs';
import { withPostgres } from './postgres.mjs';
import { print, printRatios } from './print.mjs';

const requests = times(USER_COUNT, (index) => ({ token: issue(index) }));

const compare = async (entrants, ratios, options) =>
  printRatios(await race(entrants, options), 'µs of CPU per request', ratios);

/** Four times what any cache here holds, so each has long been dropped when its turn comes again. */
const firstSeen = (sign = issue) => times(40_000, (index) => ({ token: sign(index) }));

const PEERS = {
  'express-oauth2-jwt-bearer': 'oauth2JwtBearer',
  'express-jwt': 'expressJwt',
  'fast-jwt with jwks-rsa and its cache': 'fastJwt',
};
const FAST_JWT = { 'fast-jwt': 'fastJwtWithSecret' };

/** Ours beside some others and the baseline, on the same requests. `settings` go to every contestant. */
function compareWith(others, requests, { ours = 'ours', settings, ...options } = {}) {
  const entrant = (contestant, more) => ({ contestant, requests, ...settings, ...more });
  const checkout = process.env.BENCH_BASELINE;
  const rivals = {
    ...Object.fromEntries(Object.entries(others).map(([name, contestant]) => [name, entrant(contestant)])),
    ...(checkout && { 'the baseline': entrant(ours, { checkout }) }),
  };
  return compare(
    { ours: entrant(ours), ...rivals },
    Object.keys(rivals).map((name) => [name, 'ours']),
    options,
  );
}

const FIRST_SEEN = { primed: USER_COUNT };
const OWN_TOKENS = { ours: 'oursWithSecret', settings: { secret } };

const RS256_RIVALS = { 'the limit': 'limit', ...PEERS, 'fast-jwt with a fixed key': 'fastJwtWithKey' };
const HS256_RIVALS = {
  'the limit': 'limit',
  'express-jwt': 'expressJwtWithSecret',
  'passport-jwt': 'passportJwt',
  ...FAST_JWT,
};

const raceFirstSeen = (settings) => compareWith(RS256_RIVALS, firstSeen(), { ...FIRST_SEEN, settings });
const raceOwnTokens = (settings) =>
  compareWith(HS256_RIVALS, firstSeen(issueOwn), {
    ...OWN_TOKENS,
    ...FIRST_SEEN,
    settings: { secret, ...settings },
  });

export const speed = {
  postgres: () => withPostgres(LOAD_CORE, (databaseUrl) => raceFirstSeen({ databaseUrl })),

  'own-postgres': () => withPostgres(LOAD_CORE, (databaseUrl) => raceOwnTokens({ databaseUrl })),

  'first-seen': raceFirstSeen,

  'own-tokens': raceOwnTokens,

  'one-connection': () =>
    compareWith({ 'express-oauth2-jwt-bearer': 'oauth2JwtBearer' }, firstSeen(), {
      ...FIRST_SEEN,
      connections: 1,
    }),

  'own-one-connection': () =>
    compareWith(FAST_JWT, firstSeen(issueOwn), { ...OWN_TOKENS, ...FIRST_SEEN, connections: 1 }),

  'in-memory': () =>
    compareWith({ 'express-oauth2-jwt-bearer': 'oauth2JwtBearer' }, firstSeen(), {
      settings: { isInMemory: true },
      ...FIRST_SEEN,
    }),

  repeated: () =>
    compareWith({ 'the same answer': 'sameAnswer', ...PEERS, 'oidc-provider': 'oidcProvider' }, requests),

  'own-repeated': () =>
    compareWith(
      FAST_JWT,
      times(USER_COUNT, (index) => ({ token: issueOwn(index) })),
      OWN_TOKENS,
    ),

  'own-repeated-one-connection': () =>
    compareWith(
      FAST_JWT,
      times(USER_COUNT, (index) => ({ token: issueOwn(index) })),
      { ...OWN_TOKENS, connections: 1 },
    ),

  'wide-project': () => compareWith({}, requests, { ours: 'wideProject' }),

  /** Too small to see through a socket, so it is timed alone. */
  async limiter() {
    const { ConcurrencyLimiter } = await import('../../dist/limits/concurrency-limiter.js');
    const limiter = new ConcurrencyLimiter({ maxConcurrent: 512, maxQueueLength: 2048, description: '' });
    const request = { timeoutMs: 10_000, deadline: Infinity, hasClientLeft: false };
    const CALLS = 1e6;
    const work = async () => {};
    async function microsecondsOf(call) {
      const start = performance.now();
      for (let count = 0; count < CALLS; count += 16) await Promise.all(times(16, call));
      return ((performance.now() - start) * 1000) / CALLS;
    }
    const rounds = [];
    while (rounds.length < ROUNDS)
      rounds.push((await microsecondsOf(() => limiter.run(request, work))) - (await microsecondsOf(work)));
    print('µs to pass a limiter below its limit', rounds, 2);
  },

  dpop() {
    // A proof passes only once, so a run must end before these do. They all fit in the default replay store.
    const clients = times(USER_COUNT, dpopClient);
    const proven = times(99_000, (index) => clients[index % clients.length]());
    return compare(
      {
        ours: { contestant: 'dpop', requests: proven },
        'express-oauth2-jwt-bearer': { contestant: 'oauth2JwtBearer', requests: proven },
      },
      [['express-oauth2-jwt-bearer', 'ours']],
      { primed: USER_COUNT, warmUpSeconds: WARM_UP_SECONDS / 2, maxWindows: 1 },
    );
  },

  fields: () =>
    compare(
      {
        "the claims' names": { contestant: 'ours', requests },
        COMMON_FIELDS: { contestant: 'commonFields', requests },
      },
      [['COMMON_FIELDS', "the claims' names"]],
    ),

  junk() {
    // More tokens than the default cache holds, so each is verified, stored and evicted before its next turn.
    const valid = times(12_000, (index) => ({ token: issue(index) }));
    const signatureOf = (index) => valid[(index + 1) % valid.length].token.split('.')[2];
    const junk = {
      'random text': () => randomBytes(500).toString('base64url'),
      'unknown kid': (index) => issue(index, { keyid: `junk-${index}` }),
      'forged signature': (index) => valid[index].token.replace(/[^.]+$/, signatureOf(index)),
    };
    const entrant = (make) => ({
      contestant: 'ours',
      status: 401,
      requests: times(valid.length, (index) => ({ token: make(index) })),
    });
    return compare(
      {
        'first-seen token': { contestant: 'ours', requests: valid },
        ...Object.fromEntries(Object.entries(junk).map(([name, make]) => [name, entrant(make)])),
      },
      Object.keys(junk).map((name) => [name, 'first-seen token']),
    );
  },

  projects() {
    // Each project has its own verifier. Both entrants see 10,000 tokens, spread evenly over their projects.
    const entrant = (count) => ({
      contestant: 'projects',
      count,
      requests: times(10_000, (index) => {
        const aud = projectIdOf(index % count);
        return { path: `/v1/public/${aud}/oauth2/userinfo`, token: issue(index, { claims: { aud } }) };
      }),
    });
    return compare({ '10 projects': entrant(10), '10,000 projects': entrant(10_000) }, [
      ['10,000 projects', '10 projects'],
    ]);
  },

  host() {
    const other = requests.map(({ token }) => ({ path: '/other', token }));
    return compare(
      {
        'a route alone': { contestant: 'bareHost', requests: other },
        'a route behind an empty middleware': { contestant: 'hostWithMiddleware', requests: other },
        'a route behind the router': { contestant: 'mountedHost', requests: other },
      },
      [
        ['a route behind the router', 'a route alone'],
        ['a route behind an empty middleware', 'a route alone'],
      ],
    );
  },

  async latency() {
    // A busy Node accepts one connection per turn of its event loop, so all are opened before the first request.
    const settleMs = 200;
    for (const contestant of ['ours', 'sameAnswer']) {
      const server = await startServer({ contestant });
      const run = (seconds) => load(server, requests, { seconds, connections: 256, settleMs });
      await run(WARM_UP_SECONDS);
      const rounds = [];
      while (rounds.length < ROUNDS) rounds.push(await run(MEASURE_SECONDS));
      await server.stop();
      const rates = rounds.map((round) => round.requests / (MEASURE_SECONDS - settleMs / 1000));
      print(`${contestant}, requests a second at 256 connections, none failed`, rates, 0);
      for (const name of ['p50', 'p99']) {
        const milliseconds = rounds.map((round) => round[name] / 1000);
        print(`${contestant}, ${name} in ms`, milliseconds, 1);
      }
    }
  },
};
