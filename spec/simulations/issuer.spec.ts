// Outages of an issuer, as the router's clients see them.
import { expect, it } from 'vitest';
import { createJwtVerifier } from '../../lib';
import { never, shareOf, sleep, startSimulation } from '../helpers/simulation';
import { AUDIENCE, ISSUER, makeKey } from '../helpers/tokens';

const [old, next] = [makeKey(), makeKey()];
const [oldToken, nextToken] = await Promise.all([old, next].map(({ sign }) => sign({ exp: 4e9 })));
const MAX_AGE_MS = 30_000;

const reply = (body, status = 200) => ({ status, body: [Buffer.from(JSON.stringify(body))] });
const healthy = (url, { jwk }, ms = 50) =>
  sleep(
    ms,
    reply(url.includes('.well-known') ? { issuer: ISSUER, jwks_uri: `${ISSUER}/keys` } : { keys: [jwk] }),
  );

/** One request fetches the old key. From then on the issuer does what `later` says. It returns the requests that follow. */
async function simulate(later, { options, source, wrap = (verify) => verify }, ...streams) {
  const run = startSimulation();
  const fetch = (url) => (performance.now() < 1000 ? healthy(url, old) : later(url));
  const verify = createJwtVerifier({
    issuer: ISSUER,
    audience: AUDIENCE,
    jwksMaxAgeMs: MAX_AGE_MS,
    fetch,
    ...source,
  });
  const [first, ...requests] = await run(
    { verifyToken: wrap(verify), findUser: () => sleep(20, { name: 'Jane' }), ...options },
    oneAt(0),
    ...streams,
  );
  expect(first.status).toBe(200);
  return requests;
}

const oneAt = (from, token = oldToken) => ({
  rate: 1e-9,
  from,
  seconds: from + 1,
  describe: () => ({ token }),
});
const A_MINUTE_APART = [60, 120, 180].map((from) => oneAt(from));

const answering504 = () => sleep(4000, reply({}, 504));
const withoutContext = (verify) => (token) => verify(token);

it.each([
  ['is silent', never, { options: { timeoutMs: 3000 } }, 1500],
  ['is silent', never, { options: { timeoutMs: 3000 }, source: { jwksUri: `${ISSUER}/keys` } }, 1500],
  ['is silent', never, { options: { timeoutMs: 60_000 } }, 5000],
  ['is silent', never, { source: { timeoutMs: 1000 } }, 1000],
  ['answers 504 after 4 s', answering504, {}, 5000],
  ['answers 504 after 4 s', answering504, { wrap: withoutContext }, 5000],
])('serves a quiet app from stale keys while its issuer %s (%#)', async (_, later, settings, waitMs) => {
  const requests = await simulate(later, settings, ...A_MINUTE_APART);
  expect(requests.map(({ status, ms }) => [status, ms])).toEqual(Array(3).fill([200, waitMs + 20]));
});

it('serves from stale keys in a rotation too', async () => {
  const run = startSimulation();
  const fetch = (url) => (performance.now() < 1000 ? healthy(url, old) : never());
  const verifyToken = createJwtVerifier(
    [{ secret: 's'.repeat(32) }, { fetch, jwksMaxAgeMs: MAX_AGE_MS }].map((source) => ({
      issuer: ISSUER,
      audience: AUDIENCE,
      ...source,
    })),
  );
  const requests = await run(
    { verifyToken, findUser: () => ({ name: 'Jane' }), timeoutMs: 3000 },
    oneAt(0),
    oneAt(60),
  );
  expect(shareOf(requests)).toBe(1);
});

it.each([
  [50, {}],
  [2400, {}],
  [700, { options: { timeoutMs: 3000 } }],
])('refuses a withdrawn key when each call to the issuer takes %i ms, with %o', async (ms, settings) => {
  const requests = await simulate((url) => healthy(url, next, ms), settings, oneAt(60));
  expect(requests[0].status).toBe(401);
});

it('lets the refresh go on after a request has stopped waiting for it', async () => {
  const slow = (url) => healthy(url, next, 2000);
  const requests = await simulate(
    slow,
    { options: { timeoutMs: 3000 } },
    oneAt(60),
    oneAt(64.5, nextToken),
    oneAt(64.6),
  );
  expect(requests.map(({ status }) => status)).toEqual([200, 200, 401]);
});

it('makes no one wait once a refresh has run for a whole timeout', async () => {
  const burst = { rate: 20, from: 60, seconds: 120, describe: () => ({ token: oldToken }) };
  const requests = await simulate(never, {}, burst);
  expect([
    shareOf(requests),
    Math.max(...requests.filter(({ ms }) => ms > 20).map(({ at, ms }) => at + ms)),
  ]).toEqual([1, 65_021]);
});

it('sees a rotation while discovery hangs', async () => {
  const later = (url) => (url.includes('.well-known') ? never() : healthy(url, next));
  const requests = await simulate(later, {}, oneAt(60, nextToken), oneAt(67));
  expect(requests.map(({ status }) => status)).toEqual([200, 401]);
});

it('tries a silent issuer every ten seconds, though each try is two calls, and so recovers without stale keys', async () => {
  const later = (url) => (performance.now() < 68_000 ? never() : healthy(url, old));
  const requests = await simulate(later, { source: { jwksMaxStaleMs: 0 } }, oneAt(60), oneAt(70.1));
  expect(requests.map(({ status }) => status)).toEqual([503, 200]);
});
