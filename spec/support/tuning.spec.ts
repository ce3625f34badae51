import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { ArraySet, shareShapes } from '../../lib/support/tuning';
import { key, mount } from '../helpers/endpoint';

it('has an ArraySet that holds what a Set would', () => {
  const steps = fc.array(fc.option(fc.nat(), { freq: 2 }), { size: 'medium' });
  const property = fc.property(steps, (steps) => {
    const [ours, real, made] = [new ArraySet(), new Set(), []];
    // `null` adds a new item. A number deletes an earlier one, which may have gone already.
    for (const step of [null, ...steps]) {
      if (step === null) {
        const item = { id: made.length, position: -1 };
        made.push(item);
        ours.add(item);
        real.add(item);
      } else {
        const item = made[step % made.length];
        expect(ours.delete(item)).toBe(real.delete(item));
      }
      expect([ours.size, ours.values().sort((a, b) => a.id - b.id)]).toEqual([real.size, [...real]]);
    }
  });
  fc.assert(property, { seed: 7662 });
});

describe('shareShapes', () => {
  it("leaves a host's accessors on req.url and res.req in place", async () => {
    const seen = [];
    const descriptorsOf = (req, res) => [
      Object.getOwnPropertyDescriptor(req, 'url'),
      Object.getOwnPropertyDescriptor(res, 'req'),
    ];
    function addAccessor(holder, name) {
      let value = holder[name];
      Object.defineProperty(holder, name, { get: () => value, set: (next) => (value = next) });
    }
    const before = (app) =>
      app.use((req, res, next) => {
        addAccessor(req, 'url');
        addAccessor(res, 'req');
        seen.push(descriptorsOf(req, res));
        next();
      });
    const findUser = (sub, { req }) => (seen.push(descriptorsOf(req, req.res)), { id: sub });
    const { call } = await mount({ findUser }, { before });
    expect((await call({ token: await key.sign() })).status).toBe(200);
    expect(seen[1]).toEqual(seen[0]);
  });

  const touch = vi.fn();
  const accessor = { get: touch, set: touch, configurable: true };
  const inheriting = (name, own) => Object.create(Object.defineProperty({}, name, accessor), own);

  it.each([
    ['an accessor', (name) => Object.defineProperty({}, name, accessor)],
    ['an inherited accessor', (name) => inheriting(name)],
    [
      'a value over an inherited accessor',
      (name) => inheriting(name, { [name]: { value: 1, configurable: true } }),
    ],
    [
      'a hidden, read-only value',
      (name) => Object.defineProperty({}, name, { value: 1, configurable: true }),
    ],
    ["a value of the host's own", (name) => ({ [name]: 1 })],
    ['a frozen object', (name) => Object.freeze({ [name]: 1 })],
    ['an object that takes no new property', (name) => Object.preventExtensions({ [name]: 1 })],
  ])('neither changes nor calls %s', (_, make) => {
    const holders = [make('url'), make('req')];
    const before = holders.map(Object.getOwnPropertyDescriptors);
    shareShapes(...holders);
    expect(holders.map(Object.getOwnPropertyDescriptors)).toEqual(before);
    expect(touch).not.toHaveBeenCalled();
  });
});
