import { vi } from 'vitest';
import { listen } from './http';

const realFetch = fetch;

export const json =
  (value, status = 200) =>
  (req, res) =>
    res.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(value));

/** The ways in which a remote server fails, with the reason that each should give. */
export const FAULTS = [
  ['a 500', json({}, 500), /answered 500/],
  ['HTML', (req, res) => res.end('<html>maintenance</html>'), /did not answer with JSON/],
  ['an empty reply', (req, res) => res.end(), /did not answer with JSON/],
  ['JSON of another shape', json([1]), /did not answer with an? /],
  ['an oversized reply', json({ keys: [], pad: 'x'.repeat(1024 * 1024) }), /more than 1 MiB/],
  [
    'a redirect',
    (req, res) => res.writeHead(302, { location: '/moved' }).end(),
    /redirects are not followed/,
  ],
  ['silence', () => {}, /timed out/],
  ['a stalled body', (req, res) => res.write('{"keys":['), /timed out/],
  ['a cut-off body', (req, res) => res.write('{"keys":[', () => res.destroy()), /connection .* failed/],
];

/** A server whose `routes` a spec changes as it goes. `hits` records each request. */
export async function remoteServer(routes = {}) {
  const hits = [];
  const started = await listen(async (req, res) => {
    hits.push({ url: req.url, headers: req.headers, body: Buffer.concat(await req.toArray()).toString() });
    (routes[req.url] ?? json({}, 404))(req, res);
  });
  return { ...started, routes, hits };
}

export const keySet = (...keys) => json({ keys: keys.map((key) => key.jwk ?? key) });

/** Serves hosted URLs from loopback, by way of the global fetch, until the test ends. No other URL is reached. */
export async function hosted(byUrl) {
  const pathOf = (url) => `/${String(url).replace('https://', '')}`;
  const server = await remoteServer(
    Object.fromEntries(Object.entries(byUrl).map(([url, route]) => [pathOf(url), route])),
  );
  vi.stubGlobal('fetch', (url, init) => realFetch(server.url + pathOf(url), init));
  return server;
}

/** The routes by which an issuer's keys are discovered. */
export const discoverable = (issuer, ...keys) => ({
  [`${issuer}/.well-known/openid-configuration`]: json({ issuer, jwks_uri: `${issuer}/keys` }),
  [`${issuer}/keys`]: keySet(...keys),
});
