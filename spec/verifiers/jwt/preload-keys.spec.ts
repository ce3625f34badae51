import { expect, it, vi } from 'vitest';
import { createIntrospectionVerifier, createJwtVerifier, preloadKeys, UnavailableError } from '../../../lib';
import { stopClock } from '../../helpers/clock';
import { key } from '../../helpers/endpoint';
import { run } from '../../helpers/process';
import { json, keySet, remoteServer } from '../../helpers/remote';
import { AUDIENCE, ISSUER, makeKey } from '../../helpers/tokens';

async function setUp(...paths) {
  const advance = stopClock();
  const server = await remoteServer({ '/a': keySet(key), '/b': keySet(key) });
  const sources = [{ secret: 's'.repeat(32) }, ...paths.map((path) => ({ jwksUri: server.url + path }))];
  const verify = createJwtVerifier(
    sources.map((source) => ({ issuer: [ISSUER, 'alias'], audience: AUDIENCE, ...source })),
  );
  return { ...server, advance, verify };
}

it("fetches each entry's keys once, however often it is called, and requests then fetch none", async () => {
  const { verify, hits, advance } = await setUp('/a', '/b');
  expect(await Promise.all([preloadKeys(verify), preloadKeys(verify)])).toEqual([undefined, undefined]);
  advance(60_000);
  await preloadKeys(verify);
  await verify(await key.sign());
  expect(hits.map(({ url }) => url).sort()).toEqual(['/a', '/b']);
});

it("rejects for one wrong jwksUri with a request's error, keeps to the cooldown, and recovers", async () => {
  const { verify, hits, routes, advance } = await setUp('/wrong');
  const error = await preloadKeys(verify).catch((thrown) => thrown);
  expect([error instanceof UnavailableError, error.message]).toEqual([
    true,
    expect.stringMatching(/wrong` answered 404/),
  ]);
  await expect(verify(await key.sign())).rejects.toBe(error);
  routes['/wrong'] = keySet(key);
  await expect(preloadKeys(verify)).rejects.toBe(error);
  expect(hits).toHaveLength(1);
  advance(5000);
  await expect(preloadKeys(verify)).resolves.toBeUndefined();
});

it('rejects while one of several key servers is down', async () => {
  await expect(preloadKeys((await setUp('/a', '/wrong')).verify)).rejects.toThrow(UnavailableError);
});

it('resolves during an outage for as long as the stale keys serve', async () => {
  const { verify, routes, advance } = await setUp('/a');
  await preloadKeys(verify);
  routes['/a'] = json({}, 500);
  advance(4_199_999);
  await expect(preloadKeys(verify)).resolves.toBeUndefined();
  advance(1);
  await expect(preloadKeys(verify)).rejects.toThrow(/answered 500/);
});

it.each([
  ['its algorithms', { algorithms: ['ES256'] }, key.jwk, makeKey('ES256').jwk],
  ['its algorithms, by alg', { algorithms: ['RS256'] }, { ...key.jwk, alg: 'PS256' }, key.jwk],
  ['its issuer', {}, { ...key.jwk, issuer: 'https://other.example' }, { ...key.jwk, issuer: ISSUER }],
])('rejects until an entry has a key that fits %s', async (_, options, unfit, fit) => {
  const advance = stopClock();
  const { url, routes } = await remoteServer({ '/': keySet(unfit) });
  const verify = createJwtVerifier({
    issuer: ['alias', ISSUER],
    audience: AUDIENCE,
    jwksUri: url,
    ...options,
  });
  await expect(preloadKeys(verify)).rejects.toMatchObject({
    code: 'temporarily_unavailable',
    message: expect.stringContaining('has no key for the issuer'),
  });
  routes['/'] = keySet(unfit, fit);
  advance(5000);
  await expect(preloadKeys(verify)).resolves.toBeUndefined();
});

it.each([
  ['a port that closes each connection', ''],
  ['a fetch that never settles', 'fetch: () => new Promise(() => {})'],
])('rejects for %s, though nothing else keeps the process alive', { tags: 'process' }, async (_, option) => {
  const { url, server } = await remoteServer();
  server.on('connection', (socket) => socket.destroy());
  const script = `import { createJwtVerifier, preloadKeys } from './dist/index.js';
    const verify = createJwtVerifier({ issuer: '${url}', audience: 'a', timeoutMs: 300, ${option} });
    try { await preloadKeys(verify); } catch (error) { console.log(error.name); }`;
  expect(await run(process.execPath, ['--input-type=module', '-e', script])).toBe('UnavailableError\n');
});

it('takes a verifier from another copy of the library', async () => {
  const { verify, hits } = await setUp('/a');
  vi.resetModules();
  await (await import('../../../lib')).preloadKeys(verify);
  expect(hits).toHaveLength(1);
});

it.each([
  ['nothing', undefined],
  ['null', null],
  ['options', { issuer: ISSUER }],
  ['the factory', createJwtVerifier],
  ['a wrapper', async () => ({})],
  [
    'an introspection verifier',
    createIntrospectionVerifier({ endpoint: ISSUER, clientId: 'c', clientSecret: 's' }),
  ],
])('rejects %s with a TypeError', async (_, argument) => {
  await expect(preloadKeys(argument)).rejects.toMatchObject({
    name: 'TypeError',
    message: expect.stringContaining('createJwtVerifier'),
  });
});
