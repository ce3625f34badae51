import { createServer } from 'node:http';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createJwtVerifier, InvalidTokenError, UnavailableError } from '../../lib';
import { stopClock } from '../helpers/clock';
import { mount } from '../helpers/endpoint';
import { start } from '../helpers/http';
import { run } from '../helpers/process';
import { FAULTS, json, keySet, remoteServer } from '../helpers/remote';
import { cacheToken } from '../helpers/token-cache';
import { accessClaims, AUDIENCE, encode, ISSUER, makeKey, now, signUnchecked } from '../helpers/tokens';

const [COOLDOWN, MAX_AGE, MAX_STALE] = [5000, 600_000, 3_600_000];
const lasting = { exp: now() + 86_400 };
const [old, next] = [makeKey(), makeKey()];
const token = await old.sign(lasting);
const junk = (kid) => `${encode({ alg: 'ES256', kid })}.${encode(accessClaims())}.AAAA`;
const outcomeOf = (verify) =>
  verify(token).then(
    () => 'served',
    ({ code }) => code,
  );
const accepts = (verify, text = token) => expect(verify(text)).resolves.toMatchObject({ sub: 'u1' });

async function setUp(handler = keySet(old), options = {}) {
  const advance = stopClock();
  const server = await remoteServer({ '/jwks': handler, '/moved': keySet(old) });
  const verify = createJwtVerifier({
    issuer: ISSUER,
    audience: AUDIENCE,
    jwksUri: `${server.url}/jwks`,
    ...options,
  });
  const serve = (changed) => (server.routes['/jwks'] = changed);
  /** Leaves the next fetch unanswered, and resolves to the function that answers it. */
  const hold = () => new Promise((resolve) => serve((req, res) => resolve((reply) => reply(req, res))));
  return { ...server, advance, verify, serve, hold };
}

it('makes one fetch for 200 concurrent requests on a cold start', async () => {
  const { verify, hits } = await setUp();
  const { call } = await mount({ verifyToken: verify });
  const answers = await Promise.all(Array.from({ length: 200 }, () => call({ token })));
  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200]));
  expect(hits).toHaveLength(1);
});

it('makes one fetch per cooldown for 1,000 junk key ids', async () => {
  const { verify, hits, advance } = await setUp();
  for (let count = 0; count < 1000; count++) {
    await expect(verify(junk(`junk-${count}`))).rejects.toThrow(InvalidTokenError);
    advance(COOLDOWN / 250);
  }
  expect(hits).toHaveLength(4);
  await accepts(verify);
});

it('answers for a known key while a junk one waits for its fetch', async () => {
  const { verify, advance, hold } = await setUp();
  await accepts(verify);
  advance(COOLDOWN);
  const held = hold();
  const waiting = expect(verify(junk('junk'))).rejects.toThrow(InvalidTokenError);
  const answer = await held;
  await accepts(verify);
  await accepts(verify, await old.sign({ jti: 'first seen' }));
  answer(keySet(old));
  await waiting;
});

it.each([
  ['a new kid', next.jwk, {}],
  ['the same kid', { ...next.jwk, kid: old.kid }, { kid: old.kid }],
  ['no kid', next.bareJwk, { kid: undefined }],
])('follows a rotation to %s after one cooldown, and drops the old key', async (_, jwk, header) => {
  const { verify, advance, serve } = await setUp();
  await cacheToken(verify, token);
  serve(keySet(jwk));
  advance(COOLDOWN);
  await accepts(verify, await next.sign({}, header));
  await expect(verify(token)).rejects.toThrow(InvalidTokenError);
});

it.each([MAX_AGE, -MAX_AGE])(
  "refuses a withdrawn key's cached token once the clock has moved %i ms",
  async (ms) => {
    const { verify, advance, serve } = await setUp();
    await cacheToken(verify, token);
    serve(keySet(next));
    await accepts(verify);
    advance(ms);
    await expect(verify(token)).rejects.toThrow(InvalidTokenError);
  },
);

it.each([
  ['is withdrawn, while another stays', [next], 'invalid_token'],
  ['gets another kid', [{ ...old.jwk, kid: 'other' }, next], 'invalid_token'],
  ['is given to another issuer', [{ ...old.jwk, issuer: 'https://other.example' }, next], 'invalid_token'],
  ['stays, while another is added', [old, next, makeKey()], 'served'],
])('answers for a cached token whose key %s', async (_, keys, outcome) => {
  const { verify, advance, serve } = await setUp(keySet(old, next));
  await cacheToken(verify, token);
  serve(keySet(...keys));
  advance(MAX_AGE);
  expect(await outcomeOf(verify)).toBe(outcome);
});

it('takes up a key that is added beside the old one', async () => {
  const { verify, advance, serve } = await setUp();
  await accepts(verify);
  serve(keySet(old, next));
  advance(COOLDOWN);
  await accepts(verify, await next.sign());
});

it('refuses a cached token once its key is limited to another algorithm', async () => {
  const rsa = makeKey('RS256');
  const { verify, advance, serve } = await setUp(keySet(rsa));
  const signed = await rsa.sign(lasting);
  await cacheToken(verify, signed);
  serve(keySet({ ...rsa.jwk, alg: 'PS256' }));
  advance(MAX_AGE);
  await expect(verify(signed)).rejects.toThrow(/is for PS256/);
});

it('does not take an early failure for an outage when the keys age', async () => {
  const { verify, advance, serve } = await setUp();
  await accepts(verify);
  serve(json({}, 500));
  advance(COOLDOWN);
  await expect(verify(junk('junk'))).rejects.toThrow(UnavailableError);
  serve(keySet(next));
  advance(MAX_AGE);
  await expect(verify(token)).rejects.toThrow(InvalidTokenError);
});

describe('after one refresh has failed', () => {
  async function setUpFailed() {
    const context = await setUp();
    await cacheToken(context.verify, token);
    context.serve(json({}, 500));
    context.advance(MAX_AGE * 0.95);
    await accepts(context.verify);
    // This waits for the refresh that the last request started.
    await expect(context.verify(junk('junk'))).rejects.toThrow(UnavailableError);
    return context;
  }

  it.each([0.5, 1, 10, 59.5])(
    'refuses a withdrawn key %d minutes later, for cached and first-seen tokens',
    async (minutes) => {
      for (const sent of [token, await old.sign(lasting)]) {
        const { verify, advance, serve } = await setUpFailed();
        serve(keySet(next));
        advance(minutes * 60_000);
        await expect(verify(sent)).rejects.toThrow(InvalidTokenError);
      }
    },
  );

  it('falls back on the stale keys after a quiet time, once the next fetch has failed too', async () => {
    const { verify, advance, hits } = await setUpFailed();
    advance(MAX_STALE);
    await accepts(verify);
    expect(hits).toHaveLength(3);
  });
});

it.each([
  [{}, 19_999, 'served'],
  [{}, 20_000, 'invalid_token'],
  [{ jwksCooldownMs: 100, timeoutMs: 2000 }, 4199, 'served'],
  [{ jwksCooldownMs: 100, timeoutMs: 2000 }, 4200, 'invalid_token'],
])(
  'with %o, a token of a withdrawn key that comes %i ms after a failure is %s',
  async (options, ms, outcome) => {
    const { verify, advance, serve } = await setUp(undefined, options);
    await accepts(verify);
    serve(json({}, 500));
    advance(MAX_AGE);
    await accepts(verify);
    serve(keySet(next));
    advance(ms);
    expect(await outcomeOf(verify)).toBe(outcome);
    await accepts(verify, await next.sign());
  },
);

it('refreshes ahead of the maximum age without making anyone wait', async () => {
  const { verify, advance, hold } = await setUp();
  await accepts(verify);
  advance(MAX_AGE - 1);
  const held = hold();
  await accepts(verify);
  (await held)(keySet(next));
  await accepts(verify, await next.sign());
});

it('obeys a maximum age that is shorter than the cooldown', async () => {
  const { verify, advance, serve } = await setUp(undefined, { jwksMaxAgeMs: 100 });
  await accepts(verify);
  serve(keySet(next));
  advance(100);
  await expect(verify(token)).rejects.toThrow(InvalidTokenError);
});

describe.each([...FAULTS, ['a set without keys', keySet(), /no usable signing key/]])(
  'on %s',
  (_, fault, reason) => {
    const options = { timeoutMs: 500 };

    it('serves the last good keys through the stale window, then answers 503, and recovers', async () => {
      const { verify, advance, serve, hits } = await setUp(undefined, options);
      await accepts(verify);
      serve(fault);
      advance(MAX_AGE);
      for (let count = 0; count < 20; count++) await accepts(verify, await old.sign({ jti: count }));
      // It may be from a key that we could not fetch, so it is not the caller's fault.
      await expect(verify(await next.sign())).rejects.toThrow(UnavailableError);
      expect(hits).toHaveLength(2);

      advance(MAX_STALE - 1);
      await accepts(verify);
      advance(1);
      await expect(verify(token)).rejects.toThrow(UnavailableError);

      serve(keySet(old));
      advance(COOLDOWN);
      await accepts(verify);
    });

    it('answers 503 with no keys yet, and does not ask again within the cooldown', async () => {
      const { verify, hits } = await setUp(fault, options);
      const endpoint = await mount({ verifyToken: verify });
      for (let count = 0; count < 3; count++) expect((await endpoint.call({ token })).status).toBe(503);
      expect(endpoint.reason()).toMatch(reason);
      expect(hits).toHaveLength(1);
    });
  },
);

it('does not wait for a retry during an outage, and takes up its result', async () => {
  const { verify, advance, serve, hold } = await setUp();
  await accepts(verify);
  serve(json({}, 500));
  advance(MAX_AGE);
  await accepts(verify);
  advance(COOLDOWN);
  const held = hold();
  await accepts(verify);
  (await held)(keySet(next));
  await accepts(verify, await next.sign());
  await expect(verify(token)).rejects.toThrow(InvalidTokenError);
});

it('rides out a refused connection', async () => {
  const { verify, advance, close, url } = await setUp();
  await accepts(verify);
  await close();
  advance(MAX_AGE);
  await accepts(verify);
  advance(MAX_STALE);
  await expect(verify(token)).rejects.toThrow(/connection .* failed \(`ECONNREFUSED`\)/);
  onTestFinished((await start(createServer(keySet(old)), Number(new URL(url).port))).close);
  advance(COOLDOWN);
  await accepts(verify);
});

it('times out an injected fetch that ignores its signal, and keeps the query out of the reason', async () => {
  const options = {
    jwksUri: 'https://a.example/keys?key=secret',
    timeoutMs: 10,
    fetch: () => new Promise(() => {}),
  };
  const { verify } = await setUp(undefined, options);
  await expect(verify(token)).rejects.toThrow('`https://a.example/keys` timed out after 10 ms');
});

it('reads a key set that starts with a byte-order mark', async () => {
  await accepts((await setUp((req, res) => res.end(`\ufeff${JSON.stringify({ keys: [old.jwk] })}`))).verify);
});

it.each(['jwksUri', 'jwks'])(
  'never uses a malformed, weak or encryption key from %s, and keeps the rest',
  async (source) => {
    const [rsa, weak] = [makeKey('RS256'), makeKey('RS256', 'weak', 1024)];
    const bad = [
      weak.jwk,
      { ...rsa.jwk, kid: 'use', use: 'enc' },
      { ...rsa.jwk, kid: 'alg', alg: 'RSA-OAEP' },
      { ...rsa.jwk, kid: 'ops', key_ops: ['encrypt'] },
      { ...rsa.jwk, kid: 'exponent', e: 'AQ' },
      { ...rsa.privateKey.export({ format: 'jwk' }), kid: 'private' },
      { kty: 'oct', kid: 'oct', k: 'A'.repeat(43) },
      { kty: 'RSA', kid: 'empty' },
      { ...next.jwk, kid: 'curve', x: next.jwk.y },
    ];
    const jwks = { keys: [null, 'x', [], ...bad, old.jwk] };
    const { verify } = await setUp(json(jwks), source === 'jwks' ? { jwks, jwksUri: undefined } : {});
    await accepts(verify);
    for (const { kid } of bad) {
      const signed = signUnchecked(
        accessClaims(),
        { alg: 'RS256', kid },
        (kid === 'weak' ? weak : rsa).privateKey,
      );
      await expect(verify(signed)).rejects.toThrow(/no usable RS256 key/);
    }
  },
);

describe('under fake timers, while a fetch hangs', () => {
  function startFetch(source) {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const fetch = () => new Promise(() => {});
    return outcomeOf(createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, fetch, ...source }));
  }

  it.each([{}, { jwksUri: `${ISSUER}/keys` }, { timeoutMs: 1 }])(
    'lets all timers be run to their end, with %o',
    async (source) => {
      const outcome = startFetch(source);
      vi.runAllTimers();
      expect(vi.getTimerCount()).toBe(0);
      await vi.runAllTimersAsync();
      expect(await outcome).toBe('temporarily_unavailable');
    },
  );
});

it('ends the wait of a request that joins an overdue fetch after a pause, and serves the stale keys', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const discovery = { issuer: ISSUER, jwks_uri: `${ISSUER}/keys` };
  let fetch = async (url) => Response.json(url.endsWith('/keys') ? { keys: [old.jwk] } : discovery);
  const verify = createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, fetch: (url) => fetch(url) });
  await accepts(verify);

  fetch = () => new Promise(() => {});
  const outcomes = [];
  for (const pauseMs of [MAX_AGE, 60_000]) {
    vi.setSystemTime(Date.now() + pauseMs);
    outcomeOf(verify).then((outcome) => outcomes.push(outcome));
    await vi.advanceTimersByTimeAsync(7500);
  }
  expect(outcomes).toEqual(['served', 'served']);
});

it('refuses a withdrawn key after a pause that fell into an overdue fetch', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  let published = old;
  const discovery = { issuer: ISSUER, jwks_uri: `${ISSUER}/keys` };
  const fetch = async (url) => {
    await new Promise((resolve) => setTimeout(resolve, 4000));
    const body = url.endsWith('/keys') ? { keys: [published.jwk] } : discovery;
    return { status: 200, body: [Buffer.from(JSON.stringify(body))] };
  };
  const verify = createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, fetch });
  const outcomeAfter = async (ms) =>
    (await Promise.all([outcomeOf(verify), vi.advanceTimersByTimeAsync(ms)]))[0];
  expect(await outcomeAfter(8000)).toBe('served');
  vi.setSystemTime(Date.now() + MAX_AGE);
  expect(await outcomeAfter(5100)).toBe('served');

  vi.setSystemTime(Date.now() + 700_000);
  published = next;
  expect(await outcomeAfter(20_000)).toBe('invalid_token');
});

it('leaves no timer that keeps the process alive', { tags: 'process' }, async () => {
  const { url } = await remoteServer({ '/jwks': keySet(old) });
  const options = { issuer: ISSUER, audience: AUDIENCE, jwksUri: `${url}/jwks`, timeoutMs: 2e9 };
  const script = `require('./dist').createJwtVerifier(${JSON.stringify(options)})('${token}').then((p) => console.log(p.sub))`;
  expect(await run(process.execPath, ['-e', script])).toBe('u1\n');
});
