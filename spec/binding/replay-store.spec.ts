import { expect, it } from 'vitest';
import { UnavailableError } from '../../lib';
import { createMemoryReplayStore } from '../../lib/binding/replay-store';
import { stopClock } from '../helpers/clock';

it('refuses when full, forgets nothing that is live, and takes keys again as they expire', () => {
  const advance = stopClock();
  const store = createMemoryReplayStore();
  expect(store.claim('long', 60)).toBe(true);
  for (let count = 1; count < 100_000; count++) store.claim(String(count), 10);
  expect(() => store.claim('new', 10)).toThrow(UnavailableError);
  expect(store.claim('1', 10)).toBe(false);

  advance(10_000);
  expect([store.claim('new', 10), store.claim('1', 10), store.claim('long', 60)]).toEqual([
    true,
    true,
    false,
  ]);
});
