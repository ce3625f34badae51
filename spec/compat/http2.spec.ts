// Calls to an issuer that offers HTTP/2. Node's own fetch takes that offer from version 26, and undici's from version 8.
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import ts from 'typescript';
import { afterAll, describe, expect, it, onTestFinished } from 'vitest';
import { makeCertificate } from '../helpers/certificates';
import { listen } from '../helpers/http';
import { ROOT, run } from '../helpers/process';
import { blocksOf } from '../helpers/samples';

const NODE = parseInt(process.versions.node);
const ACTIVE = JSON.stringify({ active: true, token_type: 'Bearer', sub: 'u1' });

const { cert, key } = makeCertificate('localhost');
const folder = mkdtempSync(join(tmpdir(), 'userinfo-http2-'));
afterAll(() => rmSync(folder, { recursive: true }));
writeFileSync(join(folder, 'ca.pem'), cert);

/** Joins two sockets, until the returned function makes them drop everything without closing. */
function relay(near, port) {
  const far = net.connect(port, '127.0.0.1');
  for (const socket of [near, far]) onTestFinished(() => void socket.on('error', () => {}).destroy());
  near
    .on('error', () => {})
    .pipe(far)
    .on('error', () => {})
    .pipe(near);
  return () => [near, far].forEach((socket) => socket.unpipe().resume());
}

/** An issuer with TLS behind a relay. The token `silence` makes the open connections silent, and `fault` may fail a request. */
async function startIssuer(fault) {
  const [versions, silencers] = [[], []];
  const server = http2.createSecureServer({ cert, key, allowHTTP1: true }, async (req, res) => {
    versions.push(req.httpVersion);
    const token = new URLSearchParams(Buffer.concat(await req.toArray()).toString()).get('token');
    if (token === 'silence') silencers.splice(0).forEach((silence) => silence());
    else if (!fault?.(req, versions.length)) res.end(ACTIVE);
  });
  const front = net.createServer((near) => silencers.push(relay(near, server.address().port)));
  for (const each of [server, front]) {
    await once(each.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void each.close());
  }
  return { endpoint: `https://localhost:${front.address().port}/introspect`, versions };
}

async function startProxy() {
  const tunnels = [];
  const { url } = await listen(
    createServer().on('connect', (req, near) => {
      tunnels.push(req.url);
      near.write('HTTP/1.1 200 OK\r\n\r\n');
      relay(near, Number(req.url.split(':')[1]));
    }),
  );
  return { tunnels, env: { https_proxy: url, HTTPS_PROXY: url, no_proxy: '', NO_PROXY: '' } };
}

/** Verifies tokens one by one, in a process that trusts the certificate. `setUp` is code that may set `options.fetch`. */
async function outcomesOf({ endpoint }, tokens, setUp = '', env = {}) {
  const script = `(async () => {
    const options = { endpoint: '${endpoint}', clientId: 'c', clientSecret: 's', timeoutMs: 1500 };
    ${setUp};
    const verify = require('express-oidc-userinfo').createIntrospectionVerifier(options);
    const outcomes = [];
    for (const token of ${JSON.stringify(tokens)}) {
      outcomes.push(await verify(token).then(({ sub }) => sub, ({ message }) => message));
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    console.log(JSON.stringify(outcomes));
    process.exit();
  })()`;
  const settings = {
    cwd: join(ROOT, 'spec/compat'),
    env: { NODE_EXTRA_CA_CERTS: join(folder, 'ca.pem'), ...env },
  };
  return JSON.parse(
    await run(process.execPath, ['--no-warnings', '--dns-result-order=ipv4first', '-e', script], settings),
  );
}

async function expectRecovery(setUp, env) {
  const outcomes = await outcomesOf(await startIssuer(), ['a', 'silence', 'b', 'c'], setUp, env);
  expect(outcomes).toEqual(['u1', expect.stringMatching(/timed out/), 'u1', 'u1']);
}

/** Code that runs a sample of the manual on one version of undici, and takes the `fetch` that it gives its verifier. */
function fetchOptionOf(page, heading, undici) {
  const code = blocksOf(page).get(heading).replace("from 'undici'", `from '${undici}'`);
  const { outputText } = ts.transpileModule(code, {
    compilerOptions: { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 },
  });
  return `const createJwtVerifier = (given) => (options.fetch = given.fetch), createIntrospectionVerifier = createJwtVerifier;
    const createUserInfoRouter = () => {}, { clientId, clientSecret, findUser, COMMON_FIELDS } = options, exports = {};
    ${outputText}`;
}

// undici 8 needs Node 22.
const UNDICIS = NODE >= 22 ? ['undici', 'undici8'] : ['undici'];
/** The version whose global dispatcher Node's own fetch obeys. */
const OWN_UNDICI = NODE >= 26 ? 'undici8' : 'undici';

describe('after its connection has gone silent, the issuer is reached again', () => {
  it('with the global fetch', () => expectRecovery());

  it('with a global fetch that the host has wrapped', () =>
    expectRecovery('const own = fetch; globalThis.fetch = (url, init) => own(url, init)'));

  it('with a global fetch from an older undici', () =>
    expectRecovery("globalThis.fetch = require('undici').fetch"));

  it.each(UNDICIS)("with the fetch of Hydra's recipe, on %s", (name) =>
    expectRecovery(fetchOptionOf('docs/issuers.md', 'Ory Hydra', name)),
  );

  it.each(UNDICIS)("with the manual's proxy recipe, on %s", async (name) => {
    const { tunnels, env } = await startProxy();
    await expectRecovery(fetchOptionOf('docs/verifiers.md', 'An outbound proxy', name), env);
    expect(tunnels.length).toBeGreaterThan(1);
  });

  it("through the host's global proxy agent", async () => {
    const { tunnels, env } = await startProxy();
    await expectRecovery(
      `const undici = require('${OWN_UNDICI}'); undici.setGlobalDispatcher(new undici.ProxyAgent('${env.https_proxy}'))`,
    );
    expect(tunnels.length).toBeGreaterThan(1);
  });

  it.runIf(NODE >= 24)('through NODE_USE_ENV_PROXY', async () => {
    const { tunnels, env } = await startProxy();
    await expectRecovery('', { ...env, NODE_USE_ENV_PROXY: '1' });
    expect(tunnels.length).toBeGreaterThan(1);
  });
});

it.each(['options.fetch', 'globalThis.fetch'])(
  'leaves a wrapper in %s its own dispatcher',
  async (target) => {
    const { tunnels, env } = await startProxy();
    const setUp = `const undici = require('${OWN_UNDICI}'), own = fetch, dispatcher = new undici.ProxyAgent('${env.https_proxy}');
    ${target} = (url, init) => own(url, { dispatcher, ...init })`;
    expect([await outcomesOf(await startIssuer(), ['a'], setUp), tunnels.length]).toEqual([['u1'], 1]);
  },
);

it("uses the proxy of an app's own fetch that sets a dispatcher only where there is none", async () => {
  const { tunnels, env } = await startProxy();
  const setUp = `const proxy = new (require('${OWN_UNDICI}').ProxyAgent)('${env.https_proxy}');
    options.fetch = (url, init) => { init.dispatcher ??= proxy; return fetch(url, init); }`;
  expect([await outcomesOf(await startIssuer(), ['a'], setUp), tunnels.length]).toEqual([['u1'], 1]);
});

describe.each([
  ['sends GOAWAY', ({ session }) => session.goaway(http2.constants.NGHTTP2_NO_ERROR, 1)],
  ['refuses a stream', (stream) => stream.close(http2.constants.NGHTTP2_REFUSED_STREAM)],
])('an issuer that %s at the second request', (_, fail) => {
  const fault = ({ stream }, count) => count === 2 && stream && (fail(stream.on('error', () => {})), true);

  it('serves every token with the global fetch, which stays on HTTP/1.1', async () => {
    const issuer = await startIssuer(fault);
    expect([await outcomesOf(issuer, [...'abc']), issuer.versions]).toEqual([
      Array(3).fill('u1'),
      Array(3).fill('1.1'),
    ]);
  });

  it.runIf(NODE >= 22)('serves every token with an injected fetch that speaks HTTP/2', async () => {
    const issuer = await startIssuer(fault);
    const setUp = `const undici = require('undici8'), dispatcher = new undici.Agent();
      options.fetch = (url, init) => undici.fetch(url, { ...init, dispatcher })`;
    expect([await outcomesOf(issuer, [...'abc'], setUp), issuer.versions]).toEqual([
      Array(3).fill('u1'),
      Array(4).fill('2.0'),
    ]);
  });
});

it.for([
  ['nock', `(await import('nock')).default(origin).post('/introspect', /token=a/).reply(200, reply)`],
  [
    "undici's MockAgent",
    `const undici = require('${OWN_UNDICI}'), agent = new undici.MockAgent();
    agent.disableNetConnect();
    undici.setGlobalDispatcher(agent);
    agent.get(origin).intercept({ method: 'POST', path: '/introspect', body: /token=a/ }).reply(200, reply)`,
  ],
])('gets its reply from %s', async ([name, mock], { skip }) => {
  skip(name === 'nock' && NODE < 22, 'nock 15 needs Promise.withResolvers');
  const issuer = await startIssuer();
  const setUp = `const { origin } = new URL(options.endpoint), reply = { ...${ACTIVE}, sub: 'mocked' }; ${mock}`;
  expect([await outcomesOf(issuer, ['a'], setUp), issuer.versions]).toEqual([['mocked'], []]);
});
