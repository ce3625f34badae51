// Partial faults and junk traffic at the project resolver.
import { expect, it } from 'vitest';
import { createProjectResolver } from '../../lib';
import { createPool, never, shareOf, sleep, startSimulation } from '../helpers/simulation';

const USER = { name: 'Jane' };
const verifyToken = () => ({ sub: 'u1', scope: 'openid' });
const projectOf = ({ id }, findUser = () => USER) => ({ projectId: id, verifyToken, findUser });
const findQuickly = ({ hostname }) => sleep(20, { id: hostname });

/** A stream in which each request is for a new domain. */
const newDomains = (prefix, rate, seconds) => ({
  rate,
  seconds,
  describe: (count) => ({ hostname: `${prefix}-${count}` }),
});
const oneDomain = (hostname, rate, seconds) => ({ rate, seconds, describe: () => ({ hostname }) });
const startingWith = (prefix, requests) => requests.filter(({ hostname }) => hostname.startsWith(prefix));

it.each([
  ['one project, asked for once a second', oneDomain('hung', 1, 60)],
  ['one project, asked for 100 times a second', oneDomain('hung', 100, 20)],
  ['20 new projects a second', newDomains('hung', 20, 60)],
])("serves other projects' first requests while the build hangs for %s", async (_, hung) => {
  const run = startSimulation();
  const resolveProject = createProjectResolver({
    findProject: findQuickly,
    buildProject: (row) => (row.id.startsWith('hung') ? never() : projectOf(row)),
  });
  const requests = await run({ resolveProject }, hung, newDomains('real', 20, 60));
  expect(shareOf(startingWith('real', requests))).toBe(1);
});

it.each([
  [200, () => 'parent'],
  [200, (id) => `parent-of-${id}`],
  [600, (id) => `parent-of-${id}`],
])('serves %i new projects a second whose builds resolve a parent (%#)', async (rate, parentOf) => {
  const run = startSimulation();
  const resolveProject = createProjectResolver({
    findProject: findQuickly,
    async buildProject(row) {
      if (row.id.startsWith('child'))
        await resolveProject({ projectId: undefined, hostname: parentOf(row.id) });
      return projectOf(row);
    },
  });
  expect(shareOf(await run({ resolveProject }, newDomains('child', rate, 5)))).toBe(1);
});

it.each([
  ['new projects', 200, newDomains('p', 200, 30)],
  ['new projects', 3000, newDomains('p', 50, 30)],
  ['50 projects', 200, { rate: 200, seconds: 30, describe: (count) => ({ hostname: `p-${count % 50}` }) }],
])('serves %s after 6 s, when the lookups of the first %i ms never end', async (_, ms, stream) => {
  const run = startSimulation();
  const findProject = (key) => (performance.now() < ms ? never() : findQuickly(key));
  const requests = await run(
    { resolveProject: createProjectResolver({ findProject, buildProject: projectOf }) },
    stream,
  );
  expect(shareOf(requests.filter(({ at }) => at >= 6000))).toBeGreaterThanOrEqual(0.99);
});

it.each([
  [150, "real projects' first requests", newDomains('real', 5, 60)],
  [100, "real projects' first requests", newDomains('real', 40, 20)],
  [300, "a known project's requests", oneDomain('real', 50, 30)],
  [600, "a known project's requests", oneDomain('real', 150, 15)],
])('with %i junk domains a second on the pool that users share, serves %s', async (rate, _, real) => {
  const run = startSimulation();
  const pool = createPool();
  const resolveProject = createProjectResolver({
    findProject: ({ hostname }) => pool.query(hostname.startsWith('real') ? { id: hostname } : null),
    buildProject: (row) => projectOf(row, () => pool.query(USER)),
  });
  const requests = await run({ resolveProject }, real, newDomains('junk', rate, real.seconds));
  expect(shareOf(startingWith('real', requests))).toBeGreaterThanOrEqual(0.99);
});

it('serves 250 new projects a second, when findProject takes 200 ms', async () => {
  const run = startSimulation();
  const findProject = ({ hostname }) => sleep(200, { id: hostname });
  const resolveProject = createProjectResolver({ findProject, buildProject: projectOf });
  expect(shareOf(await run({ resolveProject }, newDomains('p', 250, 30)))).toBeGreaterThanOrEqual(0.99);
});

it('serves a known project when junk domains follow a cold start, on the pool that users share', async () => {
  const run = startSimulation();
  const pool = createPool();
  const resolveProject = createProjectResolver({
    findProject: ({ hostname }) => pool.query(hostname.startsWith('real') ? { id: hostname } : null),
    buildProject: (row) => projectOf(row, () => pool.query(USER)),
  });
  const later = [oneDomain('real-0', 50, 20), newDomains('junk', 400, 20)].map((stream) => ({
    ...stream,
    from: 5,
  }));
  const requests = await run({ resolveProject }, newDomains('real', 80, 5), ...later);
  expect(shareOf(startingWith('real', requests))).toBeGreaterThanOrEqual(0.99);
});
