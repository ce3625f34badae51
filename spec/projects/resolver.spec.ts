import { setImmediate } from 'node:timers/promises';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { createProjectResolver } from '../../lib';
import { stopClock } from '../helpers/clock';
import { key, mount, project, verifierFor } from '../helpers/endpoint';
import { watchWarnings } from '../helpers/warnings';

const token = await key.sign();
const byId = (projectId) => ({ projectId, hostname: 'api.example' });
const byDomain = (hostname) => ({ projectId: undefined, hostname });

function setUp(options) {
  const rows = new Map(['a', 'b'].map((id) => [id, { id, domain: `${id}.example`, version: 1 }]));
  const findProject = vi.fn(async ({ projectId, hostname }) => {
    const row = projectId
      ? rows.get(projectId)
      : [...rows.values()].find(({ domain }) => domain === hostname);
    return row ? { ...row } : null;
  });
  const buildProject = vi.fn(({ id, version }) =>
    project({ projectId: id, findUser: () => ({ name: `${id} ${version}` }) }),
  );
  const resolve = createProjectResolver({ findProject, buildProject, ...options });
  return {
    ...{ rows, findProject, buildProject, resolve, advance: stopClock() },
    nameAt: async (query) => (await resolve(query))?.findUser().name ?? null,
    counts: () => [findProject.mock.calls.length, buildProject.mock.calls.length],
    /** Makes the next lookup wait, and returns the function that ends it. */
    holdNext() {
      let end;
      findProject.mockReturnValueOnce(new Promise((resolve) => (end = resolve)));
      return end;
    },
  };
}

it('serves by path and by domain, with one build for both', async () => {
  const { resolve, counts } = setUp();
  const { call } = await mount({ resolveProject: resolve });
  expect(
    (await call({ token, path: '/v1/public/a/oauth2/userinfo', headers: { host: 'b.example' } })).json.name,
  ).toBe('a 1');
  expect((await call({ token, headers: { host: 'a.example' } })).json.name).toBe('a 1');
  expect(counts()).toEqual([2, 1]);
  expect((await call({ token, headers: { host: 'a' } })).status).toBe(404);
  expect((await call({ token, path: '/v1/public/a.example/oauth2/userinfo' })).status).toBe(404);
});

it.each([60_000, 0])('shares one lookup among concurrent requests, with ttlMs %i', async (ttlMs) => {
  const { resolve, counts } = setUp({ ttlMs });
  expect(new Set(await Promise.all([1, 2, 3].map(() => resolve(byId('a'))))).size).toBe(1);
  expect(counts()).toEqual([1, 1]);
});

describe.each([
  ['ttlMs', ({ advance }) => advance(60_000)],
  ['clear()', ({ resolve }) => resolve.clear()],
  ['a clock that is set back', ({ advance }) => advance(-120_000)],
])('after %s', (_, expire) => {
  it('looks a row up again, and builds it again only if it has changed', async () => {
    const context = setUp();
    const { resolve, rows, nameAt, counts, advance } = context;
    const first = await resolve(byId('a'));
    advance(59_999);
    await resolve(byId('a'));
    expect(counts()).toEqual([1, 1]);
    expire(context);
    expect(await resolve(byId('a'))).toBe(first);
    expect(counts()).toEqual([2, 1]);

    rows.get('a').version = 2;
    expire(context);
    expect(await nameAt(byId('a'))).toBe('a 2');
    rows.delete('a');
    expire(context);
    expect(await nameAt(byId('a'))).toBeNull();
  });

  it('keeps no failure, and lets no expired row answer for one', async () => {
    const context = setUp();
    const first = await context.resolve(byId('a'));
    expire(context);
    context.findProject.mockRejectedValueOnce(new Error('down'));
    await expect(context.resolve(byId('a'))).rejects.toThrow('down');
    expect(await context.resolve(byId('a'))).toBe(first);
  });
});

class Entity {
  id = 'a';
}

it.each([
  [{ x: 1, y: { p: 1, q: 2 } }, { y: { q: 2, p: 1 }, x: 1 }, 1],
  [{ x: new Date(1), y: 1n, z: Buffer.from('a') }, { x: new Date(1), y: 1n, z: Buffer.from('a') }, 1],
  [{ x: new Entity() }, { x: new Entity() }, 1],
  [...[1, 2].map(() => ({ x: Object.assign(Object.create(null), { y: [1] }) })), 1],
  [...[1, 2].map(() => ({ x: runInNewContext('({ y: [new Date(1)] })') })), 1],
  [{ x: [] }, { x: Array(1) }, 2],
  [{ x: null }, { x: null }, 1],
  [{ x: null }, { x: undefined }, 2],
  [{ x: [] }, { x: { length: 0 } }, 2],
  [{ x: { issuer: 'p' } }, { x: { audience: 'p' } }, 2],
  [{ x: { issuer: 'p', audience: 'q' } }, { x: { issuer: 'q', audience: 'p' } }, 2],
  [{ x: new Date(1) }, { x: new Date(2) }, 2],
  [{ x: 1 }, { x: '1' }, 2],
  [{ x: ['p', 'q'] }, { x: ['q', 'p'] }, 2],
  [{ x: Buffer.from('a') }, { x: Buffer.from('b') }, 2],
  [{ x: new URL('https://a.example') }, { x: new URL('https://b.example') }, 2],
  [{ x: new Set([1]) }, { x: new Set([2]) }, 2],
])('builds the rows %o and %o %i times', async (before, after, builds) => {
  const warnings = watchWarnings();
  const { resolve, rows, counts } = setUp({ ttlMs: 0 });
  for (const row of [before, after]) {
    rows.set('a', { id: 'a', ...row });
    await resolve(byId('a'));
  }
  expect(counts()).toEqual([2, builds]);
  expect(warnings.map(({ code }) => code)).toEqual(
    before.x instanceof Set ? ['USERINFO_PROJECT_REBUILT'] : [],
  );
});

const hidden = (row, descriptor) =>
  Object.create(
    Object.prototype,
    Object.fromEntries(Object.entries(row).map(([name, value]) => [name, descriptor(value)])),
  );

class Sealed {
  #row;
  constructor(row) {
    this.#row = row;
  }
  static open(sealed) {
    return #row in sealed ? sealed.#row : (sealed.read?.() ?? sealed);
  }
}

/** Ways in which a row can hold its data out of sight, or without end. */
const DISGUISES = {
  'a proxy': (row) => new Proxy({}, { get: (_, name) => row[name] }),
  'hidden members': (row) => hidden(row, (value) => ({ value })),
  getters: (row) => hidden(row, (value) => ({ get: () => value, enumerable: true })),
  'inherited members': (row) => Object.create(row),
  'members of a bare parent': (row) => Object.create(Object.assign(Object.create(null), row)),
  'a proxy for a parent': (row) => Object.create(DISGUISES['a proxy'](row)),
  'private members': (row) => new Sealed(row),
  'a symbol': (row) => ({ ...row, [Symbol('secret')]: 1 }),
  'a closure': (row) => ({ read: () => row }),
  'a symbol for a value': (row) => ({ ...row, tag: Symbol('tag') }),
  'a hidden length': (row) => Object.defineProperty({ ...row }, 'length', { value: 1 }),
  'a list with a hidden member': (row) => ({
    ...row,
    list: Object.defineProperty([], 'row', { value: row }),
  }),
  'a method': (row) =>
    new (class {
      read() {
        return row;
      }
    })(),
  'a circle'(row) {
    const copy = { ...row };
    return Object.assign(copy, { domains: Array.from({ length: 8 }, () => ({ project: copy })) });
  },
};

it.each(Object.entries(DISGUISES))('builds a row with %s again, and warns', async (_, disguise) => {
  const warnings = watchWarnings();
  let secret = 'old';
  const resolve = createProjectResolver({
    findProject: ({ hostname }) => disguise({ hostname, secret }),
    buildProject: (row) => ({ name: `${Sealed.open(row).hostname} ${Sealed.open(row).secret}` }),
  });
  const names = () => Promise.all(['a', 'b'].map(async (domain) => (await resolve(byDomain(domain))).name));
  expect(await names()).toEqual(['a old', 'b old']);
  secret = 'new';
  resolve.clear();
  expect(await names()).toEqual(['a new', 'b new']);
  expect(warnings.map(({ code }) => code)).toEqual(['USERINFO_PROJECT_REBUILT']);
});

it('does not compare a row by its own toString()', async () => {
  let version = 0;
  class Model {
    version = (version += 1);
    toString() {
      return 'project a';
    }
  }
  const resolve = createProjectResolver({
    findProject: () => new Model(),
    buildProject: (row) => ({ ...row }),
    ttlMs: 0,
  });
  expect([await resolve(byDomain('a')), await resolve(byDomain('a'))]).toEqual([
    { version: 1 },
    { version: 2 },
  ]);
});

it('keeps a project that was found by its domain', async () => {
  const { resolve, counts } = setUp();
  expect(await resolve(byDomain('a.example'))).toBe(await resolve(byDomain('a.example')));
  expect(counts()).toEqual([1, 1]);
});

it("shares a project's build with its domain after a refresh, and drops the build of a row that has changed", async () => {
  const { resolve, rows, counts } = setUp({ ttlMs: 0 });
  const first = await resolve(byId('a'));
  await resolve(byId('a'));
  expect(await resolve(byDomain('a.example'))).toBe(first);
  for (const version of [2, 1]) {
    rows.get('a').version = version;
    await resolve(byId('a'));
  }
  expect(counts()).toEqual([5, 3]);
});

it('does not cache a project under another spelling of its id', async () => {
  const findProject = vi.fn(() => ({ id: 'a' }));
  const { resolve } = setUp({ findProject });
  await resolve(byId('A'));
  await resolve(byId('A'));
  expect(findProject).toHaveBeenCalledTimes(2);
});

it('compares a row that holds one object in 10¹⁸ places', async () => {
  let shared = { leaf: 1 };
  for (let depth = 0; depth < 18; depth++) shared = Array(10).fill(shared);
  const resolve = createProjectResolver({
    findProject: () => ({ shared }),
    buildProject: () => ({}),
    ttlMs: 0,
  });
  expect(await resolve(byDomain('a'))).toBe(await resolve(byDomain('a')));
});

it.each([
  [60_000, 5000],
  [2000, 2000],
])('with ttlMs %i keeps "no such project" for %i ms', async (ttlMs, ms) => {
  const { rows, nameAt, advance } = setUp({ ttlMs });
  await nameAt(byId('c'));
  rows.set('c', { id: 'c', version: 1 });
  advance(ms - 1);
  expect(await nameAt(byId('c'))).toBeNull();
  advance(1);
  expect(await nameAt(byId('c'))).toBe('c 1');
});

it('lets 100,000 junk keys push out no project, and forgets the oldest of them', async () => {
  stopClock();
  let lookups = 0;
  const findProject = ({ projectId }) => (lookups++, projectId?.trim() === 'a' ? { id: 'a' } : null);
  const resolve = createProjectResolver({
    findProject,
    buildProject: () => project({ projectId: 'a' }),
    cacheSize: 1,
  });
  await resolve(byId('a'));
  for (let count = 0; count < 100_000; count++) await resolve((count % 2 ? byId : byDomain)(`junk-${count}`));
  await resolve(byId('a '));
  const costOf = async (id) => ((lookups = 0), await resolve(byId(id)), lookups);
  expect([await costOf('a'), await costOf('junk-99999'), await costOf('junk-1')]).toEqual([0, 0, 1]);
});

it('keeps cacheSize keys', async () => {
  const { resolve, counts } = setUp({ cacheSize: 1 });
  for (const id of 'aaba') await resolve(byId(id));
  expect(counts()).toEqual([3, 3]);
});

it.each([
  ['hangs', ({ advance }) => advance(5000)],
  ['ends after clear()', ({ resolve }) => resolve.clear()],
])('gets past a lookup that %s, which brings no old row back', async (_, pass) => {
  const context = setUp();
  const end = context.holdNext();
  const late = context.resolve(byId('a'));
  pass(context);
  expect(await context.nameAt(byId('a'))).toBe('a 1');
  end({ id: 'a', version: 0 });
  await late;
  expect(await context.nameAt(byId('a'))).toBe('a 1');
});

it.each([
  [{ findProject: () => ({ rows: [], rowCount: 0 }) }, /findProject returned a driver's result/],
  [{ buildProject: () => undefined }, /buildProject returned undefined, expected a project's options/],
  [{ buildProject: () => project({ isActiv: () => false }) }, /"isActiv" is unknown/],
])('answers 500 for the mistake %o', async (options, why) => {
  const { call, reason } = await mount({ resolveProject: setUp(options).resolve });
  expect((await call({ token, headers: { host: 'a.example' } })).status).toBe(500);
  expect(reason()).toMatch(why);
});

it.each([{ findProject: undefined }, { ttl: 1 }, { ttlMs: NaN }, { cacheSize: 0 }])(
  'refuses the option %o',
  (options) => {
    expect(() => setUp(options)).toThrow(`"${Object.keys(options)[0]}"`);
  },
);

it('answers only with what the table held for that key within ttlMs, in any order of events', async () => {
  const TTL_MS = 10_000;
  const advance = stopClock();
  const name = fc.constantFrom('a', 'b', 'c');
  const step = fc.oneof(
    {
      weight: 5,
      arbitrary: fc.record({
        query: fc.oneof(name.map(byId), name.map(byDomain)),
        lag: fc.nat(8),
        disguise: fc.constantFrom(...Array(9).fill((row) => row), ...Object.values(DISGUISES)),
      }),
    },
    { weight: 2, arbitrary: fc.record({ id: name, domain: fc.option(name, { freq: 4 }) }) },
    fc.record({ ms: fc.constantFrom(1, 4000, 5000, 9999, TTL_MS) }),
    fc.constant({ clear: true }),
  );
  const seen = new Set();

  const property = fc.asyncProperty(
    fc.array(step, { minLength: 30, maxLength: 60 }),
    fc.integer({ min: 1, max: 6 }),
    async (steps, cacheSize) => {
      // Ids and domains have the same names. `tables` holds each state of the table that may still answer.
      let tables = [{ rows: [], until: Infinity }];
      let delayed = [];
      const plans = new Map();
      const open = new Set();
      const rowIn = ({ rows }, { projectId, hostname }) =>
        rows.find((row) => (projectId ? row.id === projectId : row.domain === hostname)) ?? null;
      const resolve = createProjectResolver({
        findProject(query) {
          const { lag, disguise } = plans.get(JSON.stringify(query));
          const stored = rowIn(tables.at(-1), query);
          const row = stored && disguise(stored);
          // A lookup that had to wait may see a later table than its request did.
          for (const check of open) check.allowed.push(rowIn(tables.at(-1), check.query));
          return lag ? new Promise((end) => delayed.push({ left: lag, end: () => end(row) })) : row;
        },
        buildProject(row) {
          const { id, domain, version } = Sealed.open(row);
          return { projectId: id, row: { id, domain, version } };
        },
        ttlMs: TTL_MS,
        cacheSize,
      });
      const checks = [];
      for (const [version, next] of steps.entries()) {
        advance(next.ms ?? 0);
        if (next.clear) resolve.clear();
        if (next.id) {
          const { rows } = Object.assign(tables.at(-1), { until: Date.now() + TTL_MS });
          const others = rows.filter(({ id, domain }) => id !== next.id && domain !== next.domain);
          tables.push({ rows: next.domain ? [...others, { ...next, version }] : others, until: Infinity });
        }
        tables = next.clear ? tables.slice(-1) : tables.filter(({ until }) => Date.now() < until);
        if (next.query) {
          plans.set(JSON.stringify(next.query), next);
          const check = { query: next.query, allowed: tables.map((table) => rowIn(table, next.query)) };
          open.add(check);
          checks.push(
            resolve(next.query).then((found) => (open.delete(check), [check.allowed, found?.row ?? null])),
          );
        }
        delayed = delayed.filter((lookup) => lookup.left-- > 0 || lookup.end());
        await setImmediate();
      }
      for (; open.size > 0; await setImmediate()) for (const { end } of delayed.splice(0)) end();
      for (const [allowed, row] of await Promise.all(checks)) {
        expect(allowed).toContainEqual(row);
        seen.add(row?.id);
      }
    },
  );
  await fc.assert(property, { seed: 404, numRuns: 200 });
  expect(seen.size).toBe(4);
});

describe('a slow lookup', () => {
  it('is kept, though a newer one has started', async () => {
    const { resolve, holdNext, advance, nameAt, counts } = setUp();
    const [endFirst] = [holdNext(), holdNext()];
    const first = resolve(byId('a'));
    advance(5000);
    void resolve(byId('a'));
    advance(500);
    endFirst({ id: 'a', version: 1 });
    await first;
    expect([await nameAt(byId('a')), counts()]).toEqual(['a 1', [2, 1]]);
  });

  it('does not bring back a project that a newer one found deleted', async () => {
    const { resolve, holdNext, advance, nameAt } = setUp();
    const end = holdNext();
    const first = resolve(byId('c'));
    advance(5000);
    await resolve(byId('c'));
    end({ id: 'c', version: 1 });
    await first;
    expect(await nameAt(byId('c'))).toBeNull();
  });
});

it('builds once for an id and two domains that arrive together, and again after a build that fails or hangs', async () => {
  const buildProject = vi.fn(() => setImmediate({ projectId: 'a' }));
  const { resolve, advance } = setUp({ findProject: () => ({ id: 'a' }), buildProject });
  const keys = [byId('a'), byDomain('a.example'), byDomain('b.example')];
  buildProject.mockRejectedValueOnce(new Error('down')).mockReturnValueOnce(new Promise(() => {}));
  await expect(Promise.all(keys.map(resolve))).rejects.toThrow('down');
  void resolve(keys[0]);
  await setImmediate();
  advance(5000);
  expect(new Set(await Promise.all(keys.map(resolve))).size).toBe(1);
  expect(buildProject).toHaveBeenCalledTimes(3);
});

it.each([
  [byDomain, 253],
  [byId, 1024],
])('looks up no key that is too long (%#)', async (keyOf, length) => {
  const { resolve, counts } = setUp();
  expect([await resolve(keyOf('x'.repeat(length + 1))), counts()]).toEqual([null, [0, 0]]);
  expect([await resolve(keyOf('x'.repeat(length))), counts()]).toEqual([null, [1, 0]]);
});

describe('keys that are not known to be real', () => {
  function flood() {
    const context = setUp();
    const find = context.findProject.getMockImplementation();
    const ends = [];
    context.findProject.mockImplementation((key) =>
      key.hostname.startsWith('junk') ? new Promise((end) => ends.push(end)) : find(key),
    );
    const send = (count) =>
      Array.from(
        { length: count },
        (_, index) => void context.resolve(byDomain(`junk-${index}`)).catch(() => {}),
      );
    return { ...context, ends, send };
  }

  it("are looked up 32 at a time, and a known project's refresh does not wait for them", async () => {
    const { resolve, send, ends, nameAt, advance, rows } = flood();
    await resolve(byId('a'));
    send(100);
    advance(60_000);
    rows.get('a').version = 2;
    // The project that was found has raised the limit by one, and the first junk lowers it again.
    expect([await nameAt(byId('a')), ends.length]).toEqual(['a 2', 33]);
    for (const end of ends.slice(0, 2)) end(null);
    await setImmediate();
    expect(ends).toHaveLength(34);
  });

  it('are looked up one more at a time for each that is found, and one fewer for each that is not', async () => {
    const { send, ends } = flood();
    send(2000);
    let ended = 0;
    async function runningAfter(count, row) {
      for (const last = ended + count; ended < last; await setImmediate()) ends[ended++](row);
      return ends.length - ended;
    }
    const found = { id: 'a' };
    expect(await runningAfter(10, found)).toBe(42);
    expect(await runningAfter(5, null)).toBe(37);
    expect(await runningAfter(1, { then: (_, reject) => reject(new Error('down')) })).toBe(36);
    expect(await runningAfter(200, found)).toBe(128);
    expect(await runningAfter(200, null)).toBe(32);
  });

  it("wait within their request's deadline", async () => {
    const { resolve, send, counts } = flood();
    send(32);
    const { call, reason } = await mount({ resolveProject: resolve, timeoutMs: 100 });
    expect((await call({ headers: { host: 'junk.example' } })).status).toBe(503);
    expect([reason(), counts()]).toEqual([expect.stringMatching(/unknown projects/), [32, 0]]);
  });

  it('are all served on a cold start', async () => {
    let [running, most] = [0, 0];
    async function findProject({ projectId }) {
      most = Math.max(most, ++running);
      await setImmediate();
      running -= 1;
      return projectId ? { id: projectId } : null;
    }
    const resolve = createProjectResolver({ findProject, buildProject: ({ id }) => ({ projectId: id }) });
    const ids = Array.from({ length: 5000 }, (_, index) => `p${index}`);
    const projects = await Promise.all(ids.map((id) => resolve(byId(id))));
    expect([projects.map(({ projectId }) => projectId), most]).toEqual([ids, 128]);
  });

  it('hold no slot while their projects are built, and share the lookup until the build ends', async () => {
    const buildProject = ({ id }) => (id === 'quick' ? { projectId: id } : new Promise(() => {}));
    const findProject = vi.fn(({ projectId }) => ({ id: projectId }));
    const resolve = createProjectResolver({ findProject, buildProject });
    for (let count = 0; count < 100; count++) void resolve(byId(`hung-${count}`));
    await setImmediate();
    void resolve(byId('hung-0'));
    expect(await resolve(byId('quick'))).toEqual({ projectId: 'quick' });
    expect(findProject).toHaveBeenCalledTimes(101);
  });
});

describe('USERINFO_PROJECT_REBUILT', () => {
  async function codesOf(resolveProject, pathOf = () => 'a') {
    const warnings = watchWarnings();
    const { call } = await mount({ resolveProject });
    for (let count = 0; count < 20; count++)
      expect((await call({ token, path: `/v1/public/${pathOf(count)}/oauth2/userinfo` })).status).toBe(200);
    return warnings.map(({ code }) => code);
  }
  const shared = verifierFor(key);

  it('comes once for a verifier that is built on every request', async () => {
    expect(await codesOf(({ projectId }) => project({ projectId }))).toEqual(['USERINFO_PROJECT_REBUILT']);
  });

  it('does not come for a kept verifier, a wrapper of one, many projects, or a project that changes', async () => {
    let calls = 0;
    let current;
    expect(await codesOf(({ projectId }) => project({ projectId, verifyToken: shared }))).toEqual([]);
    expect(
      await codesOf(({ projectId }) => project({ projectId, verifyToken: (sent) => shared(sent) })),
    ).toEqual([]);
    expect(await codesOf(({ projectId }) => project({ projectId }), String)).toEqual([]);
    expect(
      await codesOf(({ projectId }) => (calls++ % 2 ? current : (current = project({ projectId })))),
    ).toEqual([]);
    expect(await codesOf(setUp({ ttlMs: 0 }).resolve)).toEqual([]);
  });
});
