import Ajv from 'ajv';
import { describe, expect, it } from 'vitest';
import { createUserInfoRouter, errorResponseSchema } from '../../lib';
import { makeNonce } from '../../lib/binding/dpop-proof';
import { createMemoryReplayStore } from '../../lib/binding/replay-store';
import { stopClock } from '../helpers/clock';
import { dpopClient, withProof } from '../helpers/dpop';
import { key, mount, project } from '../helpers/endpoint';
import { now } from '../helpers/tokens';
import { watchWarnings } from '../helpers/warnings';

const HTU = 'https://api.example/userinfo';
const nonceSecret = 'n'.repeat(32);
const client = await dpopClient();
const token = await key.sign({ cnf: { jkt: client.jkt } });
const prove = (claims) => client.prove(token, HTU, claims);

async function setUp(dpop, options) {
  const endpoint = await mount({ dpop: { publicUrl: () => HTU, ...dpop }, ...options });
  const send = async (proof, sent = token) => endpoint.call(withProof(sent, await proof));
  return { ...endpoint, send, errorOf: async (...args) => (await send(...args)).json.error };
}

describe('with nonceSecret', () => {
  it('asks for a nonce, which works at another instance with any clock', async () => {
    const [one, other] = [
      await setUp({ nonceSecret }),
      await setUp({ nonceSecret: Buffer.from(nonceSecret) }),
    ];
    const { status, headers, json } = await one.send(prove());
    expect([status, json.error, new Ajv().validate(errorResponseSchema, json)]).toEqual([
      401,
      'use_dpop_nonce',
      true,
    ]);
    expect(headers['www-authenticate']).toMatch(/^DPoP .*error="use_dpop_nonce"/);
    expect(headers['access-control-expose-headers']).toContain('DPoP-Nonce');

    const served = await other.send(
      prove({ nonce: headers['dpop-nonce'], iat: now() - 3600, exp: now() - 3540 }),
    );
    expect(served.status).toBe(200);
    expect((await one.send(prove({ nonce: served.headers['dpop-nonce'], iat: now() + 3600 }))).status).toBe(
      200,
    );
    expect((await one.call({ token: await key.sign() })).headers).not.toHaveProperty('dpop-nonce');
  });

  it.each([
    ['a forged', () => makeNonce(nonceSecret, Date.now() - 600_000).replace(/^\d+/, Date.now())],
    ['a foreign', () => makeNonce('f'.repeat(32))],
    ['an old', () => makeNonce(nonceSecret, Date.now() - 61_000)],
    ['a future', () => makeNonce(nonceSecret, Date.now() + 60_000)],
    ['a respelt', () => `0${makeNonce(nonceSecret)}`],
    ...['', 'é'.repeat(57), 1, null, {}].map((nonce) => ['a junk', () => nonce]),
  ])('gives a new nonce for %s one', async (_, make) => {
    const { send } = await setUp({ nonceSecret });
    const { json, headers } = await send(prove({ nonce: make() }));
    expect(json.error).toBe('use_dpop_nonce');
    expect((await send(prove({ nonce: headers['dpop-nonce'] }))).status).toBe(200);
  });

  it.each([
    [undefined, 60],
    [300, 300],
  ])('with maxAgeSeconds %s takes a nonce for %i s', async (maxAgeSeconds, seconds) => {
    const advance = stopClock();
    const { send, errorOf } = await setUp({ nonceSecret, maxAgeSeconds });
    const nonce = (await send(prove())).headers['dpop-nonce'];
    advance(seconds * 1000 - 1);
    expect((await send(prove({ nonce }))).status).toBe(200);
    advance(2);
    expect(await errorOf(prove({ nonce }))).toBe('use_dpop_nonce');
  });

  it.each([
    [() => undefined, 'has no nonce'],
    [() => 'junk', 'was not made with this nonceSecret'],
    [() => [makeNonce(nonceSecret)], 'was not made with this nonceSecret'],
    [() => makeNonce(nonceSecret, Date.now() - 60_001), 'the nonce is too old'],
    [() => makeNonce(nonceSecret, Date.now() + 10_001), "check the instances' clocks"],
  ])('tells the operator what is wrong with a nonce (%#)', async (make, why) => {
    stopClock();
    const { send, reason } = await setUp({ nonceSecret });
    await send(prove({ nonce: make() }));
    expect(reason()).toMatch(/^DPoP proof: /);
    expect(reason()).toContain(why);
  });

  it.each([-60_000, 10_000])('takes a nonce whose time is %i ms from now', async (ms) => {
    stopClock();
    const { send } = await setUp({ nonceSecret });
    expect((await send(prove({ nonce: makeNonce(nonceSecret, Date.now() + ms) }))).status).toBe(200);
  });

  it('does not ask for a nonce where that would not help', async () => {
    expect(await (await setUp({ nonceSecret })).errorOf(prove({ htm: 'POST' }))).toBe('invalid_dpop_proof');
  });

  it('warns when it is undefined', () => {
    const warnings = watchWarnings();
    createUserInfoRouter(project({ dpop: { nonceSecret: undefined } }));
    expect(warnings).toEqual([
      { code: 'USERINFO_SUSPECT_OPTION', message: expect.stringContaining('nonceSecret') },
    ]);
  });
});

it.each([
  ['a fast clock', {}, () => ({ iat: now() + 60 })],
  ['a wider tolerance', { clockToleranceSeconds: 300 }, () => ({ iat: now() + 300 })],
  [
    'a nonce and a slow clock',
    { nonceSecret },
    () => ({ iat: now() - 3600, nonce: makeNonce(nonceSecret, Date.now() + 10_000) }),
  ],
])('never lets a proof with %s pass twice', async (_, dpop, claims) => {
  const advance = stopClock();
  const { send } = await setUp(dpop);
  const proof = await prove(claims());
  const statuses = [];
  for (let seconds = 0; seconds <= 400; seconds += 10, advance(10_000))
    statuses.push((await send(proof)).status);
  expect(statuses).toEqual([200, ...Array(40).fill(401)]);
});

it('obeys clockToleranceSeconds', async () => {
  expect(await (await setUp({ clockToleranceSeconds: 0 })).errorOf(prove({ iat: now() + 20 }))).toBe(
    'invalid_dpop_proof',
  );
});

it('narrows the proofs and the challenge to algorithms', async () => {
  const { send } = await setUp({ algorithms: ['ES256', 'PS256'] });
  const rsa = await dpopClient('RS256', key);
  const bound = await key.sign({ cnf: { jkt: rsa.jkt } });
  expect((await send(rsa.prove(bound, HTU), bound)).headers['www-authenticate']).toContain(
    'algs="ES256 PS256", error="invalid_dpop_proof"',
  );
  expect((await send(rsa.prove(bound, HTU, {}, { alg: 'PS256' }), bound)).status).toBe(200);
});

it.each([
  ['EdDSA', 'Ed25519', 200],
  ['Ed25519', 'EdDSA', 200],
  ['ES256', 'Ed25519', 401],
])('with algorithms [%s] answers a proof by %s with %i', async (allowed, alg, status) => {
  const holder = await dpopClient(alg);
  const bound = await key.sign({ cnf: { jkt: holder.jkt } });
  expect((await (await setUp({ algorithms: [allowed] })).send(holder.prove(bound, HTU), bound)).status).toBe(
    status,
  );
});

it.each([
  { nonceSecret: 'short' },
  { nonceSecret: '' },
  { algorithms: ['HS256'] },
  { algorithms: [] },
  { clockToleranceSeconds: -1 },
])('refuses the option %j', (dpop) =>
  expect(() => createUserInfoRouter(project({ dpop }))).toThrow(`"${Object.keys(dpop)[0]}" takes`),
);

describe("one user's share of the default store", () => {
  it('holds across their keys and tokens, and spares the others', async () => {
    stopClock();
    const { send, reason } = await setUp({}, { findUser: () => ({}) });
    for (let batch = 0; batch < 20; batch++) {
      const answers = await Promise.all(Array.from({ length: 50 }, () => send(prove())));
      expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200]));
    }
    const device = await dpopClient();
    const statusOf = async (sub) => {
      const bound = await key.sign({ sub, client_id: 'another', cnf: { jkt: device.jkt } });
      return (await send(device.prove(bound, HTU), bound)).status;
    };
    expect([await statusOf('u2'), await statusOf('u1')]).toEqual([200, 503]);
    expect(reason()).toMatch(/their share/);
  });

  it('comes back as their proofs expire', () => {
    const advance = stopClock();
    const store = createMemoryReplayStore();
    for (let count = 0; count < 1000; count++) store.claim(String(count), count ? 60 : 10, 'jane');
    advance(10_000);
    expect(store.claim('next', 10, 'jane')).toBe(true);
    expect(() => store.claim('one more', 10, 'jane')).toThrow(/their share/);
  });
});
