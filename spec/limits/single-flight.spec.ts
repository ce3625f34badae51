import { expect, it, vi } from 'vitest';
import { SingleFlight } from '../../lib/limits/single-flight';
import { stopClock } from '../helpers/clock';
import { never } from '../helpers/simulation';

it('shares a job until it ends, well or badly', async () => {
  const jobs = new SingleFlight(1000);
  const work = vi.fn(async () => 'done').mockRejectedValueOnce(new Error('failed'));
  const failed = jobs.run('a', work);
  expect([jobs.run('a', work) === failed, jobs.join('b')]).toEqual([true, undefined]);
  await expect(failed).rejects.toThrow('failed');
  expect([await jobs.run('a', work), jobs.join('a')]).toEqual(['done', undefined]);
});

it.each([
  ['it is too old', (jobs, advance) => advance(1000)],
  ['clear()', (jobs) => jobs.clear()],
])('replaces a job after %s, and keeps the replacement when the old one ends', async (_, retire) => {
  const [jobs, advance] = [new SingleFlight(1000), stopClock()];
  let end;
  const old = jobs.run('a', () => new Promise((resolve) => (end = resolve)));
  retire(jobs, advance);
  const replacement = jobs.run('a', never);
  end();
  await old;
  expect([replacement === old, jobs.join('a') === replacement]).toEqual([false, true]);
});

it('ends a job well after it has been forgotten', async () => {
  const jobs = new SingleFlight(1000);
  const job = jobs.run('a', async () => 'done');
  jobs.clear();
  expect(await job).toBe('done');
});

it('forgets the jobs that have hung when another starts, and keeps the others', () => {
  const [jobs, advance] = [new SingleFlight(1000), stopClock()];
  for (const key of 'abc') {
    void jobs.run(key, never);
    advance(600);
  }
  expect([...jobs.running.keys()]).toEqual([...'bc']);
});
