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
  expect(() => store.claim('new', 10)).toThrow(/is full; set dpop.replayStore/);
  expect(store.claim('1', 10)).toBe(false);

  advance(10_000);
  expect([store.claim('new', 10), store.claim('1', 10), store.claim('long', 60)]).toEqual([
    true,
    true,
    false,
  ]);
});

it('takes a key again the moment that it expires, and counts it once against its user', () => {
  const advance = stopClock();
  const store = createMemoryReplayStore();
  for (let count = 0; count < 1000; count++) store.claim(String(count), 10, 'jane');
  advance(9999);
  expect(store.claim('0', 10, 'jane')).toBe(false);
  advance(1);
  expect(store.claim('0', 10, 'jane')).toBe(true);
});
