// What verifiers hold and send under load.
import { setImmediate } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { createIntrospectionVerifier } from '../../lib';
import { createGate } from '../../lib/support/gate';
import { TokenCache } from '../../lib/verifiers/token-cache';
import { stopClock } from '../support/clock';
import { key, verifierFor } from '../support/endpoint';
import { json, remoteServer } from '../support/remote';
import { ISSUER } from '../support/tokens';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

describe('the token caches', () => {
  const tokens = times(1000, (index) => String(index).padStart(16_000, 'x'));
  const fill = (cache, expiresAt = Infinity, some = tokens) =>
    some.forEach((token) => cache.add({ token, payloadJson: '{}', expiresAt }));
  const countIn = (cache) => tokens.filter((token) => cache.get(token)).length;

  it('share 64 MiB, but for one that is larger than the default', () => {
    const [large, ...caches] = [new TokenCache(20_000), ...times(8, () => new TokenCache(10_000))];
    for (const cache of [large, ...caches]) fill(cache);
    const mib = caches.reduce((sum, cache) => sum + countIn(cache) * 16_000, 0) / 2 ** 20;
    expect(mib).toSatisfy((held) => held > 56 && held <= 64);
    expect([large, caches[0], caches.at(-1)].map(countIn)).toEqual([1000, 0, 1000]);
  });

  it("drop an idle cache's expired tokens as another gets new ones", () => {
    const advance = stopClock();
    const [idle, busy] = times(2, () => new TokenCache(100));
    fill(idle, Date.now() + 5000, tokens.slice(0, 10));
    fill(idle, Date.now() + 60_000, tokens.slice(10, 15));
    advance(10_000);
    fill(busy, Infinity, tokens.slice(0, 1));
    expect(countIn(idle)).toBe(5);
  });

  it('let a dropped verifier be collected, with its options', async () => {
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

  it('refuses what has waited too long or finds the queue full, and loses no place', async () => {
    const inTurn = createGate(1, 20);
    let finish;
    const first = inTurn(() => new Promise((resolve) => (finish = resolve)));
    const work = vi.fn(async () => 'done');
    const errors = await Promise.all(times(4097, () => inTurn(work).catch((error) => error)));
    expect(errors.at(0)).toMatchObject({
      code: 'temporarily_unavailable',
      message: expect.stringContaining('no turn within 20 ms'),
    });
    expect(errors.at(-1).message).toContain('4096 are waiting');
    expect(work).not.toHaveBeenCalled();
    finish();
    await first;
    await expect(inTurn(() => Promise.reject(new Error('x')))).rejects.toThrow('x');
    expect(await Promise.all([inTurn(work), inTurn(work)])).toEqual(['done', 'done']);
  });
});
