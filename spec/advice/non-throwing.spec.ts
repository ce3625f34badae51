import { readdirSync } from 'node:fs';
import { expect, it, vi } from 'vitest';
import { watchForRebuilds } from '../../lib/advice/projects';
import { JANE, key, mount, throwing } from '../helpers/endpoint';
import { ROOT } from '../helpers/process';

const fail = throwing(new Error('advice failed'));

it('has no export that throws, whatever it is given', async () => {
  const files = readdirSync(`${ROOT}/lib/advice`).filter((file) => file !== 'warnings.ts');
  const modules = await Promise.all(files.map((file) => import(`${ROOT}/lib/advice/${file}`)));
  const advice = [...modules.flatMap(Object.values), watchForRebuilds()];
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  expect(advice.length).toBeGreaterThan(files.length);
  for (const advise of advice) expect(() => advise(...Array(5).fill(proxy))).not.toThrow();
});

it.each([
  [{ findUser: () => ({ ...JANE, disabled: true }) }, 200],
  [{ findUser: () => ({ ...JANE, locale: '?' }), onResult: undefined }, 200],
  [{ findUser: () => new Proxy(JANE, { ownKeys: fail }) }, 200],
  [{ verifyToken: () => ({ sub: 'u1', scope: 'openid', clientId: 'a' }), isActive: () => true }, 200],
  [{ verifyToken: () => new Proxy({}, { ownKeys: fail }) }, 401],
])('changes no answer by failing (%#)', async (options, status) => {
  vi.spyOn(process, 'emitWarning').mockImplementation(fail);
  expect((await (await mount(options)).call({ token: await key.sign() })).status).toBe(status);
});
