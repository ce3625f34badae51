import { expect, it, vi } from 'vitest';
import { mount, throwing, verifierFor } from '../helpers/endpoint';
import { makeKey } from '../helpers/tokens';

const keys = { a: makeKey(), b: makeKey() };
const tokens = { a: await keys.a.sign(), b: await keys.b.sign() };
const pathOf = (id) => `/v1/public/${id}/oauth2/userinfo`;

const projectOf = (name) => ({
  projectId: `project-test-${name}`,
  verifyToken: verifierFor(keys[name]),
  findUser: () => ({ name }),
});
const byId = { 'project-test-a': projectOf('a'), 'project-test-b': projectOf('b') };
const byDomain = { 'a.example': byId['project-test-a'], 'b.example': byId['project-test-b'] };
const resolveProject = async ({ projectId, hostname }) => (projectId ? byId[projectId] : byDomain[hostname]);

it.each([
  ['a', 'b'],
  ['b', 'a'],
])("serves %s's token at its own path and domain, and never at %s's", async (own, other) => {
  const { call, events } = await mount({ resolveProject });
  const places = (name) => [
    { path: pathOf(`project-test-${name}`) },
    { headers: { host: `${name}.example` } },
  ];
  for (const place of places(own)) {
    expect((await call({ token: tokens[own], ...place })).json).toMatchObject({
      name: own,
      request_id: expect.stringMatching(/^request-id-test-/),
    });
    expect(events.at(-1).projectId).toBe(`project-test-${own}`);
  }
  for (const place of places(other)) expect((await call({ token: tokens[own], ...place })).status).toBe(401);
});

it('passes a plain hostname, and a project id on its path only', async () => {
  const spy = vi.fn(resolveProject);
  const { call } = await mount({ resolveProject: spy });
  await call({ headers: { host: 'A.Example.:8443', 'x-forwarded-host': 'b.example' } });
  await call({ path: pathOf('x%2Fy') });
  expect(spy.mock.calls.map(([{ projectId, hostname, req }]) => [projectId, hostname, req.method])).toEqual([
    [undefined, 'a.example', 'GET'],
    ['x/y', '127.0.0.1', 'GET'],
  ]);
});

it.each(['project-test-a', undefined])(
  "takes a result with the id %s for an unknown project at another's path",
  async (projectId) => {
    const { call } = await mount({ resolveProject: () => ({ ...byId['project-test-a'], projectId }) });
    expect((await call({ token: tokens.a, path: pathOf('project-test-b') })).status).toBe(404);
  },
);

it.each([
  { path: pathOf('constructor') },
  { path: pathOf('__proto__') },
  { path: pathOf('a%00') },
  { headers: { host: 'Constructor' } },
  { headers: { host: '__proto__' } },
])('keeps %j from the resolver', async (init) => {
  const spy = vi.fn(resolveProject);
  expect((await (await mount({ resolveProject: spy })).call(init)).status).toBe(404);
  expect(spy).not.toHaveBeenCalled();
});

it('resolves on every request, and checks a project once', async () => {
  const ownKeys = vi.fn(Reflect.ownKeys);
  const watched = new Proxy(projectOf('a'), { ownKeys });
  const spy = vi.fn(() => watched);
  const { call } = await mount({ resolveProject: spy });
  for (let count = 0; count < 3; count++) expect((await call({ token: tokens.a })).status).toBe(200);
  expect(spy).toHaveBeenCalledTimes(3);
  expect(ownKeys).toHaveBeenCalledTimes(1);
});

it('fails closed on a misspelt option of a project', async () => {
  const { call, reason } = await mount({
    resolveProject: () => ({ ...projectOf('a'), isActiv: () => false }),
  });
  expect((await call({ token: tokens.a })).status).toBe(500);
  expect(reason()).toMatch(/"isActiv" is unknown/);
});

it('obeys an isActive that a project inherits', async () => {
  const inherited = Object.assign(Object.create({ isActive: () => false }), projectOf('a'));
  const { call } = await mount({ resolveProject: () => inherited });
  expect((await call({ token: tokens.a })).status).toBe(401);
});

it.each([
  [() => null, {}, 404, 'no project has the domain `127.0.0.1`'],
  [() => null, { path: pathOf('x') }, 404, 'no project has the id `x`'],
  [
    () => projectOf('a'),
    { path: pathOf('x') },
    404,
    "resolveProject's projectId is `project-test-a`, and the path's `x`",
  ],
  [() => 'a', {}, 500, "resolveProject returned a string, expected a project's options or null"],
  [throwing(new Error('down')), {}, 500, 'resolveProject threw `Error`'],
])('tells the operator why it has no project (%#)', async (resolveProject, init, status, why) => {
  const { call, reason } = await mount({ resolveProject });
  expect([(await call(init)).status, reason()]).toEqual([status, why]);
});

it("gives an unknown test project's refusal a test request id", async () => {
  const { call } = await mount({ resolveProject });
  expect((await call({ path: pathOf('project-test-c') })).json.request_id).toMatch(/^request-id-test-/);
});
