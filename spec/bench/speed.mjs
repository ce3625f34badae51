// The sections that measure CPU per request, and latency.
import { randomBytes } from 'node:crypto';
import { claimsOf, projectIdOf, subOf, times, USER_COUNT, users } from './fixtures.mjs';
import { load, LOAD_CORE, MEASURE_SECONDS, race, ROUNDS, startServer, WARM_UP_REQUESTS } from './harness.mjs';
import { dpopClient, issue, issueOwn, secret } from './issuer.mjs';
import { withPostgres } from './postgres.mjs';
import { print, printRatios } from './print.mjs';

const requests = times(USER_COUNT, (index) => ({ token: issue(index) }));

const compare = async (entrants, ratios, options) =>
  printRatios(await race(entrants, options), 'µs of CPU per request', ratios);

/** Makes a list of requests when it is first needed, since signing takes seconds. */
function tokens(count, sign) {
  let list;
  return () => (list ??= times(count, (index) => ({ token: sign(index) })));
}

// Four times what any contestant remembers, so each has long been forgotten when its turn comes again.
const firstSeen = tokens(40_000, issue);
const ownFirstSeen = tokens(40_000, issueOwn);
const ownRepeated = tokens(USER_COUNT, issueOwn);

const OAUTH2_JWT_BEARER = { 'express-oauth2-jwt-bearer': 'oauth2JwtBearer' };
const FAST_JWT = { 'fast-jwt': 'fastJwtWithSecret' };

/** Ours beside some others and the baseline, on the same requests. `settings` go to every contestant. */
async function compareWith(others, requests, { ours = 'ours', settings, ...options } = {}) {
  const entrant = (contestant, more) => ({ contestant, requests, ...settings, ...more });
  const checkout = process.env.BENCH_BASELINE;
  const rivals = {
    ...Object.fromEntries(Object.entries(others).map(([name, contestant]) => [name, entrant(contestant)])),
    ...(checkout && { 'the baseline': entrant(ours, { checkout }) }),
  };
  await compare(
    { ours: entrant(ours), ...rivals },
    Object.keys(rivals).map((name) => (name === 'the baseline' ? ['ours', name] : [name, 'ours'])),
    { claims: claimsOf(subOf(0), users.get(subOf(0))), ...options },
  );
}

/** 10,000 tokens in turn are all cached after two turns, so their warm-up starts then. */
const AFTER_TWO_TURNS = { warmUpRequests: 2 * 10_000 + WARM_UP_REQUESTS };

const OWN_TOKENS = { ours: 'oursWithSecret', settings: { secret } };

const RS256_RIVALS = {
  'the limit': 'limit',
  ...OAUTH2_JWT_BEARER,
  'express-jwt': 'expressJwt',
  'fast-jwt': 'fastJwtWithKey',
};
const HS256_RIVALS = {
  'the limit': 'limit',
  'express-jwt': 'expressJwtWithSecret',
  'passport-jwt': 'passportJwt',
  ...FAST_JWT,
};

const raceFirstSeen = (settings) => compareWith(RS256_RIVALS, firstSeen(), { settings });
const raceOwnTokens = (settings) =>
  compareWith(HS256_RIVALS, ownFirstSeen(), { ...OWN_TOKENS, settings: { secret, ...settings } });

export const speed = {
  postgres: () => withPostgres(LOAD_CORE, (databaseUrl) => raceFirstSeen({ databaseUrl })),

  'own-postgres': () => withPostgres(LOAD_CORE, (databaseUrl) => raceOwnTokens({ databaseUrl })),

  'first-seen': raceFirstSeen,

  'own-tokens': raceOwnTokens,

  repeated: () => compareWith(OAUTH2_JWT_BEARER, requests),

  'own-repeated': () => compareWith(FAST_JWT, ownRepeated(), OWN_TOKENS),

  /** As many tokens as the cache holds. */
  'full-cache': () => compareWith({}, firstSeen().slice(0, 10_000), AFTER_TWO_TURNS),

  /** The cache's worst case: each token is stored, and never read. */
  twice: () =>
    compareWith(
      {},
      firstSeen().flatMap((request) => [request, request]),
    ),

  'repeated-peers': () =>
    compareWith(
      {
        'the same answer': 'sameAnswer',
        'express-jwt': 'expressJwt',
        'fast-jwt with jwks-rsa and its cache': 'fastJwt',
        'oidc-provider': 'oidcProvider',
      },
      requests,
    ),

  'one-connection': () => compareWith(OAUTH2_JWT_BEARER, firstSeen(), { connections: 1 }),

  'own-one-connection': () => compareWith(FAST_JWT, ownFirstSeen(), { ...OWN_TOKENS, connections: 1 }),

  'own-repeated-one-connection': () =>
    compareWith(FAST_JWT, ownRepeated(), { ...OWN_TOKENS, connections: 1 }),

  synchronous: () => compareWith(OAUTH2_JWT_BEARER, firstSeen(), { settings: { isInMemory: true } }),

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
      { warmUpRequests: WARM_UP_REQUESTS / 2 },
    );
  },

  junk() {
    const valid = firstSeen();
    const signatureOf = (index) => valid[(index + 1) % valid.length].token.split('.')[2];
    const junk = {
      'random text': () => randomBytes(500).toString('base64url'),
      'unknown kid': (index) => issue(index, { keyid: `junk-${index}` }),
      'forged signature': (index) => valid[index].token.replace(/[^.]+$/, signatureOf(index)),
    };
    const entrant = (make) => ({
      contestant: 'ours',
      status: 401,
      requests: times(12_000, (index) => ({ token: make(index) })),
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
    return compare(
      { '10 projects': entrant(10), '10,000 projects': entrant(10_000) },
      [['10,000 projects', '10 projects']],
      AFTER_TWO_TURNS,
    );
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
      await run(MEASURE_SECONDS);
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
