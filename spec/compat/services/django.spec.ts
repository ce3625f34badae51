import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { decodeJwt } from 'jose';
import { afterAll, expect, it, vi } from 'vitest';
import { JANE, JANE_CLAIMS } from '../../helpers/endpoint';
import { request } from '../../helpers/http';
import { launch } from '../../helpers/process';
import { serveSampleOf } from '../../helpers/samples';

const SECRET = 'a secret+with/odd=characters, of 32 bytes or more';
const REDIRECT = { redirect_uri: 'https://app.example/callback' };
const folder = mkdtempSync(join(tmpdir(), 'userinfo-django-'));
// Debian's own Python, which has its packages.
const django = launch('/usr/bin/python3', ['spec/compat/services/django_issuer.py', folder, SECRET]);
afterAll(async () => {
  await django.stop();
  rmSync(folder, { recursive: true });
});
const url = `http://127.0.0.1:${(await django.printed(/"port": (\d+)/))[1]}`;
const realFetch = fetch;

const post = (path, fields) =>
  request(url, {
    path,
    form: new URLSearchParams({ client_id: 'app', client_secret: SECRET, ...fields }).toString(),
  });

async function signIn() {
  const query = new URLSearchParams({
    client_id: 'app',
    response_type: 'code',
    scope: 'openid profile email',
    ...REDIRECT,
  });
  const { headers } = await request(url, { path: `/o/authorize/?${query}` });
  const code = new URL(headers.location).searchParams.get('code');
  return (await post('/o/token/', { grant_type: 'authorization_code', code, ...REDIRECT })).json;
}

function serveRecipe(clientSecret = SECRET) {
  vi.stubGlobal('fetch', (hosted, init) => realFetch(url + new URL(hosted).pathname, init));
  const users = { findByUsername: async (username) => (username === 'jane' ? { id: 42 } : null) };
  const names = { clientId: 'userinfo', clientSecret, users, findUser: () => JANE };
  return serveSampleOf('docs/issuers.md', 'django-oauth-toolkit', { names });
}

it("serves claims for a user's token, with its ID token's sub, until it is revoked", async () => {
  const [{ call }, { access_token: token, id_token }] = [await serveRecipe(), await signIn()];
  expect((await call({ token })).json).toEqual({ ...JANE_CLAIMS, sub: decodeJwt(id_token).sub });
  expect((await post('/o/revoke_token/', { token })).status).toBe(200);
  expect((await call({ token })).status).toBe(401);
});

it('refuses its refresh token, its ID token and a machine token', async () => {
  const [{ call }, { refresh_token, id_token }] = [await serveRecipe(), await signIn()];
  const machine = (await post('/o/token/', { client_id: 'userinfo', grant_type: 'client_credentials' })).json;
  for (const token of [refresh_token, id_token, machine.access_token])
    expect((await call({ token })).json.error).toBe('invalid_token');
});

it('answers 503 when it refuses our secret', async () => {
  const { call } = await serveRecipe('wrong');
  expect((await call({ token: (await signIn()).access_token })).status).toBe(503);
});
