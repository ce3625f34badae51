import { setTimeout } from 'node:timers/promises';
import { jwtVerify } from 'jose';
import { expect, it, vi } from 'vitest';
import { createIntrospectionVerifier, InvalidTokenError, UnavailableError } from '../../../lib';
import { stopClock } from '../../helpers/clock';
import { key, mount } from '../../helpers/endpoint';
import { FAULTS, json, remoteServer } from '../../helpers/remote';
import { ISSUER, now } from '../../helpers/tokens';

const ACTIVE = {
  active: true,
  token_type: 'Bearer',
  sub: 'u1',
  client_id: 'app',
  scope: 'openid',
  aud: 'api',
};
const client = { clientId: 'my:id=é', clientSecret: 'a b+c%/&' };
const token = 'opaque+token/&=';

async function setUp(reply = json(ACTIVE), options = {}) {
  const server = await remoteServer({ '/introspect': reply, '/moved': json(ACTIVE) });
  const verify = createIntrospectionVerifier({ endpoint: `${server.url}/introspect`, ...client, ...options });
  return { ...server, verify, endpoint: await mount({ verifyToken: verify }) };
}

it('form-encodes its credentials inside Basic', async () => {
  const { verify, hits } = await setUp();
  expect(await verify(token)).toEqual(ACTIVE);
  expect(hits[0].headers.authorization).toBe(`Basic ${btoa('my%3Aid%3D%C3%A9:a+b%2Bc%25%2F%26')}`);
  expect(hits[0].body).toBe('token=opaque%2Btoken%2F%26%3D&token_type_hint=access_token');
});

it('sends its credentials in the form instead, when told to', async () => {
  const { verify, hits } = await setUp(undefined, { authMethod: 'client_secret_post' });
  await verify(token);
  expect(hits[0].headers).not.toHaveProperty('authorization');
  const form = Object.fromEntries(new URLSearchParams(hits[0].body));
  expect(form).toMatchObject({ token, client_id: client.clientId, client_secret: client.clientSecret });
});

it.each([
  [{ token_type: 'access_token' }, {}],
  [{ token_type: undefined }, { allowMissingTokenType: true }],
  [
    { iss: null, exp: null, nbf: null },
    { issuer: ISSUER, audience: ['x', 'api'] },
  ],
])('accepts a reply with %o given %o', async (members, options) => {
  const { endpoint } = await setUp(json({ ...ACTIVE, ...members }), options);
  expect((await endpoint.call({ token })).status).toBe(200);
});

it.each([
  [{ active: false }, {}, /not active/],
  [{ token_type: undefined }, {}, /may be a refresh token/],
  [{ token_type: null }, {}, /may be a refresh token/],
  [{ token_type: 'refresh_token' }, { allowMissingTokenType: true }, /token_type is `refresh_token`/],
  [{ token_use: 'refresh_token' }, {}, /token_use is/],
  [{ typ: 'Refresh', token_type: undefined }, { allowMissingTokenType: true }, /typ is/],
  [{ iss: 'other' }, { issuer: ISSUER }, `issuer is \`other\`, expected \`${ISSUER}\``],
  [{ aud: undefined }, { audience: 'api' }, /audience is missing/],
  [{ exp: now() - 1 }, {}, /expired/],
  [{ nbf: now() + 3600 }, {}, /nbf/],
])('refuses a reply with %o given %o', async (members, options, reason) => {
  const { verify } = await setUp(json({ ...ACTIVE, ...members }), options);
  await expect(verify(token)).rejects.toMatchObject({
    code: 'invalid_token',
    message: expect.stringMatching(reason),
  });
});

it('obeys an audience that its options inherit', async () => {
  const { url } = await remoteServer({ '/': json(ACTIVE) });
  class Settings {
    get audience() {
      return 'another-api';
    }
  }
  const verify = createIntrospectionVerifier(Object.assign(new Settings(), { endpoint: url, ...client }));
  await expect(verify(token)).rejects.toThrow(/audience is `api`/);
});

it.each([json({ error: 'unsupported_token_type' }, 400), json({}, 413)])(
  'blames the caller for a token that the server will not look at (%#)',
  async (reply) => {
    const verdict = (await setUp(reply)).verify(token);
    await expect(verdict).rejects.toThrow(InvalidTokenError);
    await expect(verdict).rejects.toThrow(/a token of this kind or size/);
  },
);

it.each([
  ...FAULTS,
  [
    'an active that is text',
    json({ ...ACTIVE, active: 'true' }),
    /did not answer with an introspection reply/,
  ],
  ['a 401', json({ error: 'invalid_token' }, 401), /refused our client credentials/],
  ['a 403', json({}, 403), /refused our client credentials/],
  ['unauthorized_client', json({ error: 'unauthorized_client' }, 400), /refused our client credentials/],
  [
    'invalid_client',
    json({ error: 'invalid_client', error_description: token }, 400),
    /refused our client credentials/,
  ],
  ['a 429', json(ACTIVE, 429), /answered 429/],
  ['a 400 about our request', json({ error: 'invalid_request' }, 400), /answered 400/],
  ['a 500 that names the client', json({ error: 'invalid_client' }, 500), /answered 500/],
  ['a 500 that names the token', json({ error: 'unsupported_token_type' }, 500), /answered 500/],
])('answers 503 on %s, and recovers', async (_, fault, reason) => {
  const { endpoint, routes } = await setUp(fault, { timeoutMs: 500, cacheTtlMs: 60_000 });
  expect((await endpoint.call({ token })).status).toBe(503);
  expect(endpoint.reason()).toMatch(reason);
  expect(endpoint.reason()).not.toContain(token);
  routes['/introspect'] = json(ACTIVE);
  expect((await endpoint.call({ token })).status).toBe(200);
});

it('answers 503 when the server is down', async () => {
  const { endpoint, close } = await setUp();
  await close();
  expect((await endpoint.call({ token })).status).toBe(503);
  expect(endpoint.reason()).toMatch(/ECONNREFUSED/);
});

it('shares one request among concurrent calls for a token, and caches nothing by default', async () => {
  const { verify, hits } = await setUp();
  const [first, second] = await Promise.all([verify('a'), verify('a'), verify('b')]);
  expect(first).not.toBe(second);
  expect(hits).toHaveLength(2);
  await verify('a');
  expect(hits).toHaveLength(3);
});

it.each([
  ['cacheTtlMs', 3600, 60_000],
  ["the token's exp", 10, 10_000],
])('reuses a reply until %s', async (_, lifetime, ms) => {
  const advance = stopClock();
  const { verify, routes } = await setUp(json({ ...ACTIVE, exp: now() + lifetime }), { cacheTtlMs: 60_000 });
  (await verify(token)).sub = 'changed';
  routes['/introspect'] = json({ active: false });
  advance(ms - 1);
  expect((await verify(token)).sub).toBe('u1');
  advance(1);
  await expect(verify(token)).rejects.toThrow(InvalidTokenError);
});

it('does not ask about a token once discovery has outlasted its request', async () => {
  let endDiscovery;
  const metadata = { issuer: ISSUER, introspection_endpoint: `${ISSUER}/introspect` };
  const fetch = vi.fn(async () => Response.json(ACTIVE));
  fetch.mockReturnValueOnce(
    new Promise((resolve) => (endDiscovery = () => resolve(Response.json(metadata)))),
  );
  const verifyToken = createIntrospectionVerifier({ issuer: ISSUER, ...client, fetch });
  const { call } = await mount({ verifyToken, timeoutMs: 20 });
  expect((await call({ token })).status).toBe(503);
  // A timer may fire up to a millisecond before its time.
  await setTimeout(5);
  endDiscovery();
  await verifyToken('another');
  expect(fetch.mock.calls.slice(1).map(([, { body }]) => body)).toEqual([
    expect.stringContaining('token=another'),
  ]);
});

it('retries a failed discovery, and keeps a good one', async () => {
  const { url, routes, hits } = await remoteServer({ '/introspect': json(ACTIVE) });
  const verify = createIntrospectionVerifier({ issuer: url, ...client });
  await expect(verify(token)).rejects.toThrow(UnavailableError);
  routes['/.well-known/openid-configuration'] = json({
    issuer: url,
    introspection_endpoint: `${url}/introspect`,
  });
  await verify(token);
  hits.length = 0;
  await verify(token);
  expect(hits.map((hit) => hit.url)).toEqual(['/introspect']);
});

it('repeats a failed discovery once, and then once in five seconds', async () => {
  const advance = stopClock();
  const METADATA = '/.well-known/openid-configuration';
  const { url, routes, hits } = await remoteServer({ [METADATA]: json({}, 429), '/a': json(ACTIVE) });
  const verify = createIntrospectionVerifier({ issuer: url, ...client });
  for (let count = 0; count < 50; count++) await expect(verify(token)).rejects.toThrow(/answered 429/);
  expect(hits.filter((hit) => hit.url === METADATA)).toHaveLength(2);

  routes[METADATA] = json({ issuer: url, introspection_endpoint: `${url}/a` });
  advance(4999);
  await expect(verify(token)).rejects.toThrow(UnavailableError);
  advance(1);
  expect((await verify(token)).sub).toBe('u1');
});

it('discovers a moved endpoint again, not too often, and keeps the last while discovery is down', async () => {
  const advance = stopClock();
  const METADATA = '/.well-known/openid-configuration';
  const { url, routes, hits } = await remoteServer({ '/a': json(ACTIVE) });
  const publish = (path) => (routes[METADATA] = json({ issuer: url, introspection_endpoint: url + path }));
  const verify = createIntrospectionVerifier({ issuer: url, ...client });
  const attempt = () =>
    verify(token).then(
      ({ sub }) => sub,
      ({ code }) => code,
    );
  publish('/a');
  expect(await attempt()).toBe('u1');
  publish('/b');
  Object.assign(routes, { '/a': undefined, '/b': json(ACTIVE) });
  expect(await attempt()).toBe('temporarily_unavailable');
  await vi.waitFor(async () => expect(await attempt()).toBe('u1'));

  Object.assign(routes, { [METADATA]: json({}, 500), '/b': json({}, 500) });
  advance(5000);
  hits.length = 0;
  for (let count = 0; count < 5; count++) await attempt();
  expect(hits.filter((hit) => hit.url === METADATA)).toHaveLength(1);
  routes['/b'] = json(ACTIVE);
  expect(await attempt()).toBe('u1');
});

it.each([
  [undefined, ISSUER, 'JWT'],
  [{ audience: `${ISSUER}/introspect` }, `${ISSUER}/introspect`, 'JWT'],
  [{ typ: 'client-authentication+jwt' }, ISSUER, 'client-authentication+jwt'],
])('with assertion %j signs for %s as %s', async (assertion, aud, typ) => {
  const keyed = { authMethod: 'private_key_jwt', clientSecret: undefined, privateKey: key.privateKey };
  const { verify, hits } = await setUp(undefined, { ...keyed, issuer: ISSUER, assertion });
  await verify(token);
  expect(
    await jwtVerify(new URLSearchParams(hits[0].body).get('client_assertion'), key.publicKey),
  ).toMatchObject({ payload: { aud }, protectedHeader: { typ } });
});

it.each([
  [{}, /"endpoint" or "issuer" is required/],
  [{ endpoint: 'http://a.example' }, /"endpoint" takes an https URL/],
  [{ issuer: 'a.example' }, /"issuer" takes an https URL/],
  [{ issuer: ISSUER, clientSecret: undefined }, /"clientSecret" is required/],
  [{ issuer: ISSUER, authMethod: 'basic' }, /"authMethod" takes/],
  [{ issuer: ISSUER, cacheTtl: 1 }, /"cacheTtl" is unknown/],
])('refuses the options %o', (options, message) => {
  expect(() => createIntrospectionVerifier({ ...client, ...options })).toThrow(message);
});
