// What the introspection verifier sends under load.
import { setImmediate } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { createIntrospectionVerifier } from '../../../lib';
import { mount } from '../../helpers/endpoint';
import { json, remoteServer } from '../../helpers/remote';
import { accessClaims } from '../../helpers/tokens';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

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
