import { expect, it } from 'vitest';
import { createIntrospectionVerifier } from '../../lib';
import { stopClock } from '../helpers/clock';
import { key, mount, verifierFor } from '../helpers/endpoint';
import { json, remoteServer } from '../helpers/remote';
import { cacheToken } from '../helpers/token-cache';
import { accessClaims, now } from '../helpers/tokens';

async function answer(claims, header, options) {
  const { call, reason } = await mount({ verifyToken: verifierFor(key, options) });
  return { status: (await call({ token: await key.sign(claims, header) })).status, reason: reason() };
}

it.each([
  { tokenName: 'refresh_token', token_type: 'Bearer' },
  { tokenName: 'id_token' },
  { tokenType: 'refresh-token' },
  { TokenType: 'refresh-token' },
  { type: 'refresh' },
  { type: 'REFRESH_TOKEN' },
  { type: 'ID' },
  { purpose: 'refreshToken' },
  { token_usage: 'identity_token' },
  { oi_tkn_typ: 'urn:ietf:params:oauth:token-type:refresh_token' },
  { ati: 'an-access-token-id' },
  ...['token_name', 'use', 'tty', 'tokenUse', 'token_kind', 'tokenKind'].map((name) => ({
    [name]: 'refresh',
  })),
  ...['access_code', 'not-bearer', 'bearer-refresh'].map((typ) => ({ typ })),
  { refresh: true },
  { at_hash: 'h' },
  { c_hash: 'h' },
  { s_hash: 'h' },
  { type: 'authorization_code' },
  { kind: 'AuthorizationCode' },
  { purpose: 'auth-code' },
  { tokenName: 'access_code' },
  { access_token_id: 'a', refresh_token_id: 'r' },
  { events: { 'http://schemas.openid.net/event/backchannel-logout': {} } },
])('refuses a token with %j, and names the mark', async (claims) => {
  expect(await answer(claims)).toEqual({
    status: 401,
    reason: expect.stringContaining(Object.keys(claims)[0]),
  });
});

it.each([
  { type: 'admin' },
  { type: 'paid' },
  { type: 1 },
  { type: ['refresh'] },
  { typ: 'at+jwt', token_use: 'access', token_type: 'access_token' },
  { typ: 'application/at+jwt', token_use: 'AccessToken', token_type: 'AT' },
  { type: 'identity', kind: 'id_tokens', purpose: 'not-a-refresh-token' },
  { purpose: 'refresh the cache' },
  { tokenName: 'access_token', tokenType: 'JWTToken' },
  { nonce: 'n' },
  { grant_type: 'authorization_code', authorizationCode: 'c', type: 'barcode' },
  { refresh_token_id: 'r' },
  { access_token_id: 'a', refresh_token_id: null },
  { events: ['concert'] },
  { grant_type: 'refresh_token', gty: ['refresh_token'] },
  { refresh: false, at_hash: null },
])('accepts a token with %j', async (claims) => expect((await answer(claims)).status).toBe(200));

it.each([
  ['exp', -86_400, 401],
  ['exp', 600, 200],
  ['nbf', -600, 200],
  ['nbf', 600, 401],
])('reads an %s in milliseconds, %i s from now', async (claim, seconds, status) => {
  expect((await answer({ [claim]: (now() + seconds) * 1000 })).status).toBe(status);
});

it('ends a cached token at an exp in milliseconds', async () => {
  const advance = stopClock();
  const exp = Date.now() + 10_000;
  const { url, hits } = await remoteServer({
    '/': json(accessClaims({ active: true, token_type: 'Bearer', exp })),
  });
  const verifiers = [
    verifierFor(key),
    createIntrospectionVerifier({ endpoint: url, clientId: 'c', clientSecret: 's', cacheTtlMs: 60_000 }),
  ];
  const token = await key.sign({ exp });
  await cacheToken(verifiers[0], token);
  await verifiers[1](token);
  await verifiers[1](token);
  expect(hits).toHaveLength(1);
  advance(15_000);
  for (const verify of verifiers) await expect(verify(token)).rejects.toThrow(/expired/);
});

it.each([
  ['at+jwt', 'at+jwt', 200],
  ['at+jwt', 'Application/AT+JWT', 200],
  ['application/at+JWT', 'at+jwt', 200],
  ['at+jwt', 'JWT', 401],
  ['at+jwt', undefined, 401],
  [['JWT', 'vnd.own+jwt'], 'vnd.own+jwt', 200],
  [['JWT', 'vnd.own+jwt'], 'at+jwt', 401],
  [undefined, 'vnd.own+jwt', 401],
])('with typ %j answers the header %s with %i', async (option, typ, status) => {
  expect((await answer({}, { typ }, { typ: option })).status).toBe(status);
});

it.each([[''], [[]], [true]])('refuses the option typ %j', (typ) =>
  expect(() => verifierFor(key, { typ })).toThrow(/"typ" takes/),
);
