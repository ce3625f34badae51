// What verifiers hold and send under load.
import { setImmediate } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { createIntrospectionVerifier } from '../../lib';
import { TokenCache } from '../../lib/verifiers/token-cache';
import { key, mount, verifierFor } from '../helpers/endpoint';
import { json, remoteServer } from '../helpers/remote';
import { accessClaims, ISSUER } from '../helpers/tokens';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

describe('the token caches', () => {
  const tokens = times(1000, String);
  const payloadJson = 'x'.repeat(8000);
  const fill = (cache) => tokens.forEach((token) => cache.add(cache.keyOf(token), { payloadJson }));
  const countIn = (cache) => tokens.filter((token) => cache.get(cache.keyOf(token))).length;

  it('share 64 MiB, but for one that is larger than the default', () => {
    const [large, ...caches] = [new TokenCache(20_000), ...times(8, () => new TokenCache(10_000))];
    for (const cache of [large, ...caches]) fill(cache);
    const mib = caches.reduce((sum, cache) => sum + countIn(cache) * 16_000, 0) / 2 ** 20;
    expect(mib).toSatisfy((held) => held > 56 && held <= 64);
    expect([large, caches[0], caches.at(-1)].map(countIn)).toEqual([1000, 0, 1000]);
  });

  it('count a token that is cached again by its new size, and keep its neighbours', () => {
    const cache = new TokenCache(2);
    const add = (token, text) => cache.add(cache.keyOf(token), { payloadJson: text });
    for (const token of 'abb') add(token, '{}');
    expect(cache.get(cache.keyOf('a'))).toBeDefined();

    const large = new TokenCache(10_000);
    for (const token of tokens) large.add(large.keyOf(token), { payloadJson: '{}' });
    for (const token of tokens) large.add(large.keyOf(token), { payloadJson: payloadJson.repeat(8) });
    expect(countIn(large)).toBeLessThanOrEqual((64 * 2 ** 20) / 128_000);
  });

  it('let a dropped verifier be collected, with its options', { tags: 'process' }, async () => {
    async function useAndDrop() {
      const fetch = async () => Response.json({ keys: [key.jwk] });
      await verifierFor(key, { jwks: undefined, jwksUri: ISSUER, fetch })(await key.sign());
      return new WeakRef(fetch);
    }
    const option = await useAndDrop();
    await vi.waitFor(async () => {
      await setImmediate();
      globalThis.gc();
      expect(option.deref()).toBeUndefined();
    });
  });

  it("never answer with another verifier's verdict", async () => {
    const token = await key.sign();
    await verifierFor(key)(token);
    await expect(verifierFor(key, { audience: 'other' })(token)).rejects.toThrow(/audience/);
  });

  it.each([
    ['a nested', '{"a":{"b":[{"c":1}]},"__proto__":{"d":[]}}'],
    ['a deep', `${'['.repeat(1000)}${']'.repeat(1000)}`],
  ])('give each caller its own copy of %s payload', async (_, text) => {
    const verify = verifierFor(key);
    const token = await key.sign({ data: JSON.parse(text) });
    for (let count = 0; count < 3; count++) {
      const { data } = await verify(token);
      expect(JSON.stringify(data)).toBe(text);
      (data.a?.b ?? data[0]).push('changed');
    }
  });
});

describe('maxConcurrent', () => {
  it('bounds the calls of a flood, while a cached token answers, and recovers', async () => {
    const held = [];
    const { url, routes, hits } = await remoteServer({
      '/': json({ active: true, token_type: 'Bearer', sub: 'u1' }),
    });
    const verify = createIntrospectionVerifier({
      endpoint: url,
      clientId: 'c',
      clientSecret: 's',
      maxConcurrent: 4,
      cacheTtlMs: 60_000,
      timeoutMs: 50_000,
    });
    await verify('good');
    routes['/'] = (req, res) => held.push(res);

    const flood = times(100, (index) => verify(`junk-${index}`).catch(({ code }) => code));
    await vi.waitFor(() => expect(held).toHaveLength(4));
    expect((await verify('good')).sub).toBe('u1');
    json({ active: false })(null, held.pop());
    await vi.waitFor(() => expect(held).toHaveLength(4));
    expect(hits).toHaveLength(1 + 5);

    routes['/'] = json({ active: false });
    for (const res of held) routes['/'](null, res);
    expect(new Set(await Promise.all(flood))).toEqual(new Set(['invalid_token']));
  });

  describe('starts no call that no request waits for', () => {
    async function setUp(wrap = (verify) => verify, options) {
      const held = [];
      const { url, routes, hits } = await remoteServer({ '/': (req, res) => held.push(res) });
      const verify = createIntrospectionVerifier({
        endpoint: url,
        clientId: 'c',
        clientSecret: 's',
        maxConcurrent: 1,
        timeoutMs: 50_000,
      });
      const first = verify('first');
      await vi.waitFor(() => expect(held).toHaveLength(1));
      async function tokensAsked() {
        routes['/'] = json(accessClaims({ active: true, token_type: 'Bearer' }));
        routes['/'](null, held[0]);
        await first;
        await verify('last');
        return hits.map(({ body }) => new URLSearchParams(body).get('token'));
      }
      return { verify, tokensAsked, ...(await mount({ verifyToken: wrap(verify), ...options })) };
    }

    it.each([undefined, (verify) => (token, context) => verify(token, context)])(
      'after its 503 (%#)',
      async (wrap) => {
        const { call, reason, tokensAsked } = await setUp(wrap, { timeoutMs: 200 });
        expect((await call({ token: 'late' })).status).toBe(503);
        expect(reason()).toMatch(/maxConcurrent/);
        expect(await tokensAsked()).toEqual(['first', 'last']);
      },
    );

    it('but makes one call for those who stay, when the first to ask leaves', async () => {
      const { verify, tokensAsked } = await setUp();
      const leaver = new AbortController();
      const [left, ...stayed] = [{ signal: leaver.signal }, undefined, {}].map((context) =>
        verify('shared', context),
      );
      await setImmediate();
      leaver.abort();
      await expect(left).rejects.toMatchObject({ code: 'temporarily_unavailable' });
      expect(await tokensAsked()).toEqual(['first', 'shared', 'last']);
      expect((await Promise.all(stayed)).map(({ sub }) => sub)).toEqual(['u1', 'u1']);
    });
  });
});
