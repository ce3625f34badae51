import { describe, expect, it } from 'vitest';
import { createUserInfoRouter } from '../../lib';
import { JANE_CLAIMS, key, mount, project } from '../helpers/endpoint';

const token = await key.sign();

it.each([
  [{ verifyToken: undefined }, /"verifyToken" is required, and takes a function/],
  [{ findUser: 'users' }, /"findUser" takes a function/],
  [{ isactive: () => true }, /"isactive" is unknown. The options are .*isActive/],
  [{ isActive: null }, /"isActive" takes a function/],
  [{ projectId: '' }, /"projectId" takes a non-empty string/],
  [{ scopes: { x: ['iss'] } }, /"scopes" cannot list "iss"/],
  [{ requiredScopes: 'openid' }, /"requiredScopes" takes a list/],
  [{ requiredScopes: ['a"b'] }, /"requiredScopes" takes a list/],
  [{ resolveProject: () => null }, /"verifyToken" cannot be used beside resolveProject/],
  [{ path: 'userinfo' }, /"path" takes a literal path/],
  [{ path: ['/:id'] }, /"path" takes a literal path/],
  [{ path: [] }, /"path" takes at least one/],
  [{ envelope: 'false' }, /"envelope" takes true or false/],
  [{ cors: '*' }, /"cors" takes/],
  [{ cors: ['https://a.example/'] }, /"cors" takes/],
  [{ realm: 'a\r\nb' }, /"realm" takes/],
  ...[0, NaN, Infinity, 2 ** 31, '5'].map((timeoutMs) => [{ timeoutMs }, /"timeoutMs" takes milliseconds/]),
  ...[0, 1.5, '5', -Infinity, NaN, 'Infinity'].map((maxConcurrent) => [
    { maxConcurrent },
    /"maxConcurrent" takes a whole number/,
  ]),
  [{ dpop: 'yes' }, /"dpop" takes/],
  [{ dpop: { require: true } }, /in dpop: option "require" is unknown/],
  [{ dpop: { replayStore: {} } }, /"replayStore" takes an object with claim/],
])('refuses the options %o', (options, message) => {
  const create = () => createUserInfoRouter(project(options));
  expect(create).toThrow(TypeError);
  expect(create).toThrow(message);
});

it('refuses no options at all', () =>
  expect(() => createUserInfoRouter()).toThrow(/expected an object of options/));

it('serves its own paths in place of the default ones', async () => {
  const { call } = await mount({ path: '/me.json' });
  const statusAt = async (path) => (await call({ token, path })).status;
  expect(await Promise.all(['/me.json', '/meXjson', '/oauth2/userinfo'].map(statusAt))).toEqual([
    200, 418, 418,
  ]);
});

it('drops the envelope from claims and errors', async () => {
  const { call } = await mount({ envelope: false });
  expect((await call({ token })).json).toEqual(JANE_CLAIMS);
  expect(Object.keys((await call()).json)).toEqual(['error', 'error_description']);
});

it('accepts a query token when allowed', async () => {
  const { call } = await mount({ allowQueryToken: true });
  expect((await call({ path: `/oauth2/userinfo?access_token=${token}` })).json).toMatchObject(JANE_CLAIMS);
});

it('escapes the realm, and lists every required scope', async () => {
  const { call } = await mount({ realm: 'a "b" \\', requiredScopes: ['openid', 'api://x/read'] });
  const challenge = (await call({ token })).headers['www-authenticate'];
  expect(challenge).toMatch(/^Bearer realm="a \\"b\\" \\\\", .*, scope="openid api:\/\/x\/read"$/);
});

describe('requestId', () => {
  it.each([
    ['trace "1"', /^trace "1"$/],
    [17, /^17$/],
    ...[undefined, '', 'a\r\nSet-Cookie: b', '日本', 'x'.repeat(257)].map((id) => [id, /^request-id-live-/]),
  ])('sends %j as %s', async (id, sent) => {
    const res = await (await mount({ requestId: () => id })).call({ token });
    expect(res.json.request_id).toMatch(sent);
    expect(res.headers['x-request-id']).toBe(res.json.request_id);
  });
});
