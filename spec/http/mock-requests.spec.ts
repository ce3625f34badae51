import { EventEmitter, once } from 'node:events';
import { createMocks } from 'node-mocks-http';
import { expect, it } from 'vitest';
import { createUserInfoRouter } from '../../lib';
import { JANE_CLAIMS, key, project } from '../helpers/endpoint';

const token = await key.sign();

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
