import express from 'express';
import { expect, it, vi } from 'vitest';
import { createUserInfoRouter } from '../../lib';
import { JANE, key, mount, project } from '../helpers/endpoint';
import { listen, request } from '../helpers/http';

const token = await key.sign();

const statusAt = async (path) => (await (await mount({ projectId: 'p1' })).call({ token, path })).status;

it.each([
  '/oauth2/userinfo',
  '/oauth2/userinfo/',
  '/OAuth2/UserInfo',
  '/oauth2/userinfo?a=b',
  '/oauth2/userinfo#a',
  'http://host.example/oauth2/userinfo',
  '/v1/public/p1/oauth2/userinfo/',
  '/V1/PUBLIC/p1/oauth2/userinfo?a=b',
  'http://host.example/v1/public/p1/oauth2/userinfo',
])('serves %s', async (path) => expect(await statusAt(path)).toBe(200));

it.each([
  '/',
  '/other?next=/oauth2/userinfo',
  '/oauth2/userinfo/more',
  '/oauth2/userinfo2',
  '/a/oauth2/userinfo',
  '/oauth2%2Fuserinfo',
  '/v1/public//oauth2/userinfo',
  '/v1/public/p1?/oauth2/userinfo',
  '/v1/public/p1/a/oauth2/userinfo',
])('leaves %s to the host', async (path) => expect(await statusAt(path)).toBe(418));

it.each(['', '?a=b'])("shows hooks the route, the mount and the mount's parameters (%#)", async (query) => {
  const seen = vi.fn();
  const findUser = (sub, { req }) => {
    seen(req.route.path, req.baseUrl, req.path, { ...req.params }, req.res.req === req);
    return JANE;
  };
  const { call } = await mount({ findUser }, { prefix: '/:region' });
  await call({ token, path: `/eu/oauth2/userinfo${query}` });
  expect(seen.mock.calls).toEqual([['/oauth2/userinfo', '/eu', '/oauth2/userinfo', { region: 'eu' }, true]]);
});

it('serves the routes that its user adds to it', async () => {
  const router = createUserInfoRouter(project()).get('/health', (req, res) => res.send('up'));
  const { url } = await listen(express().use(router));
  expect((await request(url, { path: '/health' })).text).toBe('up');
  expect((await request(url, { token })).status).toBe(200);
});

it("leaves the host's stack traces on after a refusal", async () => {
  const { stackTraceLimit } = Error;
  const { call, reason } = await mount();
  await call({ token: token.replace(/[^.]+$/, (await key.sign({ sub: 'u2' })).split('.')[2]) });
  expect(reason()).toBe('the signature is not valid');
  expect(Error.stackTraceLimit).toBe(stackTraceLimit);
});
