import { expect, it } from 'vitest';
import { MemoryAdapter } from '../../lib/sign-in/memory-adapter';
import { stopClock } from '../helpers/clock';
import { codeIn, now, startSignIn } from '../helpers/sign-in';

it('keeps a token until it expires, however many come after it', async () => {
  const advance = stopClock();
  const tokens = new MemoryAdapter('AccessToken');
  await tokens.upsert('first', { scope: 'openid' }, 100);
  for (let id = 0; id < 3000; id++) await tokens.upsert(String(id), { scope: 'x'.repeat(2000) }, 100);
  advance(99_999);
  expect(await tokens.find('first')).toEqual({ scope: 'openid' });
  advance(1);
  expect(await tokens.find('first')).toBe(undefined);
});

it.each(['AccessToken', 'Interaction'])(
  'frees the expired rows of %s once a minute, also if the clock goes back',
  async (model) => {
    const advance = stopClock();
    const adapter = new MemoryAdapter(model);
    const idsAfter = async (ms, id, seconds) => (
      advance(ms),
      await adapter.upsert(id, {}, seconds),
      [...adapter.rows.keys()].sort()
    );
    await idsAfter(0, 'a', 1);
    await idsAfter(0, 'b', 60);
    expect(await idsAfter(59_999, 'c', 1000)).toEqual(['a', 'b', 'c']);
    expect(await idsAfter(1, 'd', -100)).toEqual(['c', 'd']);
    expect(await idsAfter(-60_000, 'e', 1)).toEqual(['c', 'e']);
  },
);

it('keeps 8 MiB of unfinished sign-ins, whatever their size, and drops the oldest', async () => {
  for (const [length, kept] of [
    [16_000, 259],
    [0, 29_959],
  ]) {
    const interactions = new MemoryAdapter('Interaction');
    for (let id = 0; id < kept + 10; id++)
      await interactions.upsert(String(id), { state: 'x'.repeat(length) }, 100);
    expect([await interactions.find('9'), Boolean(await interactions.find('10'))]).toEqual([undefined, true]);
  }
});

it("deletes one row or a grant's rows, and consumes a row once", async () => {
  const codes = new MemoryAdapter('AuthorizationCode');
  for (const id of ['a1', 'a2', 'b1', 'b2']) await codes.upsert(id, { grantId: id[0] }, 100);
  await codes.revokeByGrantId('a');
  await codes.destroy('b1');
  await codes.consume('b2');
  const found = await Promise.all(['a1', 'a2', 'b1', 'b2'].map((id) => codes.find(id)));
  expect(found).toEqual([undefined, undefined, undefined, { grantId: 'b', consumed: true }]);
  for (const id of ['a1', 'b2'])
    await expect(codes.consume(id)).rejects.toMatchObject({ error: 'invalid_grant' });
});

it('lets anonymous requests push out an unfinished sign-in, but no code or token', async () => {
  const { state, browser, origin, signIn, authorize, urlFor, statusOf, redeem, throughForm } =
    await startSignIn();
  const [tokens, pageWithCode, form] = [
    await signIn(),
    await authorize(),
    await authorize({ prompt: 'login' }),
  ];
  state.login = undefined;
  for (let count = 0; count < 300; count++)
    await (await fetch(urlFor({ state: 'x'.repeat(15_000) }), { redirect: 'manual' })).text();

  expect([await statusOf(tokens), (await redeem(pageWithCode)).status]).toEqual([200, 200]);
  expect((await browser.visit(origin + form.text)).text).toContain('has expired');
  expect(codeIn(await throughForm({ authTime: now() }))).toBeTruthy();
});
