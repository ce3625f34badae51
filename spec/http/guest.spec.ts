// The router as a guest: in a host's own stack, under mocks, and beside another copy of itself.
import { EventEmitter, once } from 'node:events';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import express from 'express';
import { createMocks } from 'node-mocks-http';
import { expect, it, vi } from 'vitest';
import { createUserInfoRouter } from '../../lib';
import { JANE_CLAIMS, key, mount, project, throwing } from '../helpers/endpoint';
import { listen, request } from '../helpers/http';
import { ROOT } from '../helpers/process';
import { AUDIENCE, ISSUER } from '../helpers/tokens';

const requirePackage = createRequire(import.meta.url);
const token = await key.sign();

it("runs a layer that is put first in the router's stack", async () => {
  const router = createUserInfoRouter(project());
  router.use((req, res) => res.status(429).end());
  router.stack.unshift(router.stack.pop());
  expect((await request((await listen(express().use(router))).url, { token })).status).toBe(429);
  expect(Object.hasOwn(router, 'handle')).toBe(false);
});

it("shows hooks the mount's own :projectId", async () => {
  const findUser = vi.fn(() => ({}));
  const { call } = await mount({ projectId: 'p1', findUser }, { prefix: '/orgs/:projectId' });
  await call({ path: '/orgs/acme/v1/public/p1/oauth2/userinfo', token });
  expect(findUser.mock.calls[0][1]).toMatchObject({
    projectId: 'p1',
    req: { params: { projectId: 'acme' } },
  });
});

it.each([new Error('theirs'), new URIError('theirs')])(
  "passes the host's own %o on to the host",
  async (error) => {
    const router = createUserInfoRouter(project({ projectId: 'p1' }));
    router.use(throwing(error));
    router.stack.unshift(router.stack.pop());
    const app = express().use(router, (seen, req, res, next) =>
      seen === error ? res.status(418).end() : next(),
    );
    expect(
      (await request((await listen(app)).url, { path: '/v1/public/p1/oauth2/userinfo', token })).status,
    ).toBe(418);
  },
);

it("knows the errors of another copy of the package, and not a stranger's with the same code", async () => {
  const copy = requirePackage(join(ROOT, 'dist'));
  const statusWith = async (options, sent = token) =>
    (await (await mount(options)).call({ token: sent })).status;
  const verifyToken = copy.createJwtVerifier({
    issuer: ISSUER,
    audience: AUDIENCE,
    jwks: { keys: [key.jwk] },
  });
  expect(await statusWith({ verifyToken }, await key.sign({ exp: 1 }))).toBe(401);
  expect(await statusWith({ findUser: throwing(new copy.UnavailableError()) })).toBe(503);
  const stranger = Object.assign(new Error(), { name: 'InvalidTokenError', code: 'invalid_token' });
  expect(await statusWith({ verifyToken: throwing(stranger) })).toBe(500);
});

it('answers 500 for a kind of failure that only a newer copy of the package knows', async () => {
  const error = Object.assign(new Error('new'), {
    [Symbol.for('express-oidc-userinfo.failure')]: 'future_kind',
  });
  const { call } = await mount({ findUser: throwing(error) });
  expect((await call({ token })).status).toBe(500);
});

it.each([
  { headers: { authorization: `Bearer ${token}` } },
  {
    method: 'POST',
    headers: { 'content-type': 'application/x-www-form-urlencoded' },
    body: { access_token: token },
  },
])('answers a request of node-mocks-http (%#)', async (init) => {
  const { req, res } = createMocks({ url: '/oauth2/userinfo', ...init }, { eventEmitter: EventEmitter });
  const findUser = (sub, { signal }) => (signal.aborted ? null : project().findUser(sub));
  createUserInfoRouter(project({ findUser }))(req, res, () => {});
  await once(res, 'end');
  expect(res._getJSONData()).toMatchObject({ ...JANE_CLAIMS, status_code: 200 });
});
