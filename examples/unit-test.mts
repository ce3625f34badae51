// A team's own tests, with the mapper alone and with the test issuer. The same calls work in Jest and Vitest.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { test } from 'node:test';
import express from 'express';
import { createUserInfoRouter } from 'express-oidc-userinfo';
import { mapScopesToClaims } from 'express-oidc-userinfo/mapper';
import { createTestIssuer } from 'express-oidc-userinfo/testing';

const user = {
  sub: 'u1',
  name: 'Jane Doe',
  email: 'jane@example.com',
  email_verified: 1,
  password_hash: 'x',
};

test('the email scope releases the address and nothing else', () => {
  const claims = mapScopesToClaims(user, 'openid email', { onInvalidClaim: (name) => assert.fail(name) });
  assert.deepEqual(claims, { sub: 'u1', email: 'jane@example.com', email_verified: true });
});

test('the app serves a good token and refuses an expired one', async (t) => {
  const { verifyToken, issueToken } = createTestIssuer();
  const app = express().use(createUserInfoRouter({ verifyToken, findUser: () => user }));
  const server = app.listen(0, '127.0.0.1');
  t.after(() => server.close().closeAllConnections());
  await once(server, 'listening');

  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/oauth2/userinfo`;
  const get = (token: string): Promise<Response> =>
    fetch(url, { headers: { authorization: `Bearer ${token}` } });
  assert.equal((await get(issueToken({ sub: 'u1' }))).status, 200);
  assert.equal((await get(issueToken({ sub: 'u1', exp: 1 }))).status, 401);
});
