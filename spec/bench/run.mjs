// npm run bench [-- section ...]. It needs Linux, two cores and wrk. docs/performance.md has the method.
import { randomBytes } from 'node:crypto';
import { cpus } from 'node:os';
import { mapScopesToClaims, OIDC_SCOPES } from 'express-oidc-userinfo/mapper';
import { USER_COUNT } from './fixtures.mjs';
import { load, MEASURE_SECONDS, race, ROUNDS, sendEach, startServer, WARM_UP_SECONDS } from './harness.mjs';
import { issue } from './issuer.mjs';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const requests = times(USER_COUNT, (index) => ({ token: issue(index) }));

const atLeast = (bound) => ({ text: `${bound} or more`, isMet: (value) => value >= bound });
const atMost = (bound) => ({ text: `${bound} or less`, isMet: (value) => value <= bound });

/** Prints the median of some rounds, with their range. */
function print(label, values, digits, target) {
  const sorted = values.toSorted((a, b) => a - b);
  const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  const range =
    sorted.length > 1 ? ` (${sorted[0].toFixed(digits)} to ${sorted.at(-1).toFixed(digits)})` : '';
  const verdict = target ? `  target ${target.text}: ${target.isMet(median) ? 'met' : 'MISSED'}` : '';
  console.log(`  ${label.padEnd(66)}${median.toFixed(digits)}${range}${verdict}`);
}

/** Races the entrants, and prints their CPU per request and then each ratio `[over, under, target]`. */
async function compare(entrants, ratios) {
  const results = await race(entrants);
  for (const [name, values] of Object.entries(results)) print(`${name}, µs of CPU per request`, values, 1);
  for (const [over, under, target] of ratios) {
    print(
      `${over} / ${under}`,
      results[over].map((value, round) => value / results[under][round]),
      2,
      target,
    );
  }
}

const sections = {
  peers: () =>
    compare(
      {
        ours: { contestant: 'ours', requests },
        'ours with cacheSize 0': { contestant: 'ours', cacheSize: 0, requests },
        floor: { contestant: 'floor', requests },
        'express-oauth2-jwt-bearer': { contestant: 'oauth2JwtBearer', requests },
        'express-jwt': { contestant: 'expressJwt', requests },
        'fast-jwt': { contestant: 'fastJwt', requests },
        'oidc-provider': { contestant: 'oidcProvider' },
      },
      [
        ['floor', 'ours', atLeast(0.8)],
        ['express-oauth2-jwt-bearer', 'ours', atLeast(2)],
        ['express-jwt', 'ours', atLeast(2.8)],
        ['fast-jwt', 'ours', atLeast(1.05)],
        ['oidc-provider', 'ours'],
        ['express-oauth2-jwt-bearer', 'ours with cacheSize 0', atLeast(1.15)],
      ],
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
      Object.keys(junk).map((name) => [name, 'first-seen token', atMost(1)]),
    );
  },

  projects() {
    // Each project has its own verifier. Both entrants see 10,000 tokens, spread evenly over their projects.
    const entrant = (count) => ({
      contestant: 'projects',
      count,
      requests: times(10_000, (index) => {
        const aud = `project-live-${String(index % count).padStart(5, '0')}`;
        return { path: `/v1/public/${aud}/oauth2/userinfo`, token: issue(index, { claims: { aud } }) };
      }),
    });
    return compare({ '10 projects': entrant(10), '10,000 projects': entrant(10_000) }, [
      ['10,000 projects', '10 projects', atMost(1.1)],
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
    for (const contestant of ['ours', 'floor']) {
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

  async memory() {
    // ES256, because signing 200,000 RS256 tokens takes minutes. Node refuses 16 KiB in a header, so a form carries them.
    for (const [size, padding, inForm] of [
      ['700-byte', 190, false],
      ['16 KiB', 11_950, true],
    ]) {
      const server = await startServer({ contestant: 'ours' });
      const claims = { padding: 'x'.repeat(padding) };
      const make = (keyid) => (index) => ({
        token: issue(index, { claims, algorithm: 'ES256', keyid: keyid(index) }),
        inForm,
      });
      const [valid, junk] = [make(() => 'ES256'), make((index) => `junk-${index}`)];
      await sendEach(server, 1, valid);
      const idle = await server.ask('heapBytes');
      for (const [label, count, maker, status] of [
        ['10,000 valid', 10_000, valid, 200],
        ['100,000 valid', 90_000, valid, 200],
        ['100,000 more, junk,', 100_000, junk, 401],
      ]) {
        await sendEach(server, count, maker, status);
        print(
          `MiB over idle after ${label} ${size} tokens`,
          [((await server.ask('heapBytes')) - idle) / 2 ** 20],
          1,
          atMost(64),
        );
      }
      await server.stop();
    }
  },

  mapper() {
    const texts = Object.values(OIDC_SCOPES)
      .flat()
      .map((name) => [name, `the ${name}`]);
    const user = {
      ...Object.fromEntries(texts),
      ...{ sub: 'u1', locale: 'en-US', email_verified: true, phone_number_verified: false },
      ...{ birthdate: '1990-03-04', updated_at: new Date(), password_hash: 'x' },
      address: {
        street_address: '1 Main St',
        locality: 'Oslo',
        region: 'Oslo',
        postal_code: '0150',
        country: 'NO',
      },
    };
    const CALLS = 1_000_000;
    for (const [label, options, size] of [
      ['DEFAULT_SCOPES', undefined, 11],
      ['OIDC_SCOPES', { scopes: OIDC_SCOPES }, 20],
    ]) {
      const rates = times(ROUNDS + 1, () => {
        let claims;
        const start = process.hrtime.bigint();
        for (let call = 0; call < CALLS; call++)
          claims = mapScopesToClaims(user, 'openid profile email phone address', options);
        const microseconds = Number(process.hrtime.bigint() - start) / 1000;
        if (Object.keys(claims).length !== size) throw new Error(`expected ${size} claims`);
        return CALLS / microseconds;
      });
      print(`million calls a second, all ${size} claims of ${label}`, rates.slice(1), 2, atLeast(1));
    }
  },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(sections);
if (!chosen.every((name) => Object.hasOwn(sections, name)))
  throw new Error(`The sections are ${Object.keys(sections).join(', ')}.`);
console.log(
  `Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}; medians of ${ROUNDS} rounds`,
);
for (const name of chosen) {
  console.log(name);
  await sections[name]();
}
