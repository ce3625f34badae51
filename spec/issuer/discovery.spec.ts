import { describe, expect, it, vi } from 'vitest';
import { createIntrospectionVerifier, createJwtVerifier, InvalidTokenError } from '../../lib';
import { stopClock } from '../helpers/clock';
import { mount } from '../helpers/endpoint';
import { FAULTS, json, keySet, remoteServer } from '../helpers/remote';
import { AUDIENCE, makeKey, now } from '../helpers/tokens';

const COOLDOWN = 5000;
const lasting = { exp: now() + 86_400 };
const [old, next] = [makeKey(), makeKey()];
const accepts = (verify, token) => expect(verify(token)).resolves.toMatchObject({ sub: 'u1' });

const OPENID = '/tenant/.well-known/openid-configuration';

async function discovering(location, path = '/tenant', options = {}) {
  const advance = stopClock();
  const server = await remoteServer({ '/a': keySet(old), '/b': keySet(next) });
  const issuer = server.url + path;
  const publish = (members) =>
    (server.routes[location] = json({ issuer, jwks_uri: `${server.url}/a`, ...members }));
  publish();
  const fetch = vi.fn((url, init) =>
    url.startsWith(server.url) ? globalThis.fetch(url, init) : Response.error(),
  );
  const verify = createJwtVerifier({
    issuer: ['not a URL', issuer],
    audience: AUDIENCE,
    fetch,
    ...options,
  });
  return {
    ...server,
    advance,
    publish,
    verify,
    fetch,
    issuer,
    token: await old.sign({ ...lasting, iss: issuer }),
  };
}

it.each([
  [OPENID, '/tenant'],
  [OPENID, '/tenant/'],
  ['/.well-known/openid-configuration', ''],
  ['/.well-known/oauth-authorization-server/tenant', '/tenant'],
])('finds %s for the issuer path "%s"', async (location, path) => {
  const { verify, token } = await discovering(location, path);
  await accepts(verify, token);
});

it.each([
  [{ issuer: 'https://other.example' }, /metadata is for issuer `https:\/\/other.example`/],
  [{ issuer: undefined }, /did not answer with issuer metadata/],
  [{ jwks_uri: undefined }, /names no jwks_uri/],
  [{ jwks_uri: 'http://keys.example/jwks' }, /jwks_uri is not an https URL/],
])('refuses metadata with %o, and tries again later', async (members, reason) => {
  const { verify, token, publish, advance, fetch } = await discovering(OPENID);
  publish(members);
  await expect(verify(token)).rejects.toMatchObject({
    code: 'temporarily_unavailable',
    message: expect.stringMatching(reason),
  });
  expect(fetch.mock.calls.filter(([url]) => !url.includes('.well-known'))).toEqual([]);
  publish();
  advance(COOLDOWN);
  await accepts(verify, token);
});

it.each([
  ['HTML', (req, res) => res.end('<html></html>')],
  ['metadata with an error status', (issuer) => json({ issuer, jwks_uri: `${issuer}/none` }, 500)],
  ['metadata without jwks_uri', (issuer) => json({ issuer })],
  ['a jwks_uri that is not allowed', (issuer) => json({ issuer, jwks_uri: 'http://keys.example' })],
])('goes on to the OAuth metadata when the OpenID location gives %s', async (name, route) => {
  const { verify, token, routes, issuer } = await discovering(
    '/.well-known/oauth-authorization-server/tenant',
  );
  routes[OPENID] = name === 'HTML' ? route : route(issuer);
  await accepts(verify, token);
});

it.each([...FAULTS, ["another issuer's metadata", json({ issuer: 'https://other.example' })]])(
  'fetches the known URL, and so sees a rotation, when discovery gives %s',
  async (_, fault) => {
    const { verify, token, advance, routes, issuer } = await discovering(OPENID, '/tenant', {
      timeoutMs: 500,
    });
    await accepts(verify, token);
    Object.assign(routes, { [OPENID]: fault, '/a': keySet(next) });
    advance(COOLDOWN);
    await accepts(verify, await next.sign({ iss: issuer }));
    await expect(verify(token)).rejects.toThrow(InvalidTokenError);
  },
);

it('follows a key set that moves, and remembers where it is while the metadata is down', async () => {
  const { verify, token, publish, advance, routes, url, issuer } = await discovering(OPENID);
  await accepts(verify, token);
  publish({ jwks_uri: `${url}/b` });
  advance(COOLDOWN);
  await accepts(verify, await next.sign({ iss: issuer }));
  Object.assign(routes, { [OPENID]: json({}, 500), '/b': keySet(old) });
  advance(COOLDOWN);
  await accepts(verify, token);
});

describe.each([
  ['jwks_uri', keySet(old), (options) => createJwtVerifier({ audience: AUDIENCE, ...options })],
  [
    'introspection_endpoint',
    json({ active: true, token_type: 'Bearer', sub: 'u1', scope: 'openid' }),
    (options) => createIntrospectionVerifier({ clientId: 'c', clientSecret: 's', ...options }),
  ],
])('metadata whose %s is on loopback', (member, route, create) => {
  /** The verifier's own `fetch` answers for the metadata, and sends every other call to this spec's server. */
  async function answer(issuer, origin, options) {
    const { url, hits } = await remoteServer({ '/': route });
    const fetch = async (target, init) =>
      target.includes('.well-known')
        ? Response.json({ issuer, [member]: `${origin}/?key=private` })
        : globalThis.fetch(url, init);
    const { call, reason } = await mount({ verifyToken: create({ issuer, fetch, ...options }) });
    const { status } = await call({ token: await old.sign({ iss: issuer }) });
    return { status, reason: reason(), calls: hits.length };
  }

  it.each([
    ['https://login.example', 'http://127.0.0.1:8080'],
    ['https://login.example', 'http://localhost'],
    ['https://login.example', 'http://[::1]'],
    ['https://login.example', 'HTTP://127.1'],
    ['https://localhost.login.example', 'http://localhost'],
    ['https://notlocalhost', 'http://localhost'],
  ])('is refused for the issuer %s, and %s is not called', async (issuer, origin) => {
    expect(await answer(issuer, origin)).toEqual({
      status: 503,
      reason: expect.stringContaining(
        `${member} is \`${origin}/\`, which is http on loopback, but the issuer is not on loopback`,
      ),
      calls: 0,
    });
  });

  it.each([
    ['http://localhost:8080', 'http://127.0.0.1:8081', {}],
    ['https://localhost', 'http://localhost:8081', {}],
    ['https://auth.localhost', 'http://127.0.0.1:8081', {}],
    ['https://localhost.', 'http://127.0.0.1:8081', {}],
    ['https://login.example', 'https://localhost', {}],
    ['https://login.example', 'http://127.0.0.1', { allowInsecureHttp: true }],
  ])('is used for the issuer %s and %s, with %j', async (issuer, origin, options) => {
    expect(await answer(issuer, origin, options)).toEqual({ status: 200, calls: 1 });
  });
});
