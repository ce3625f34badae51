// The router among a host's own layers, parameters and errors.
import express from 'express';
import { expect, it, vi } from 'vitest';
import { createUserInfoRouter } from '../../lib';
import { key, mount, project, throwing } from '../helpers/endpoint';
import { listen, request } from '../helpers/http';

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
