import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ArraySet } from '../../lib/support/tuning';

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
