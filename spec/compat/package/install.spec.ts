import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { tryCommands } from '../../helpers/examples';
import { launch, ROOT, run } from '../../helpers/process';
import { checkOwnTokensExample } from '../helpers/own-tokens-example';
import { SIGN_IN_PACKAGES, signInWithCommonJs, signInWithTypeScript } from '../helpers/sign-in-page-app';

const NAME = 'express-oidc-userinfo';
const scratch = mkdtempSync(join(tmpdir(), 'userinfo-package-'));
const tool = (name) => join(ROOT, name === 'tsc' ? '' : 'spec/compat', 'node_modules/.bin', name);
let tarball;

async function install(folder, ...packages) {
  const cwd = join(scratch, folder);
  mkdirSync(cwd);
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  await run('npm', ['install', '--prefer-offline', ...packages], { cwd });
  return cwd;
}

function copyRepository(folder) {
  const isSource = (path) => !/(^|\/)(node_modules|dist|\.git|\.stryker-tmp)$/.test(path.slice(ROOT.length));
  cpSync(ROOT, join(scratch, folder), { recursive: true, filter: isSource });
  return join(scratch, folder);
}

const node = (cwd, ...args) => run(process.execPath, args, { cwd });

const REQUIRE = `
  const express = require('express');
  const { createUserInfoRouter, createJwtVerifier } = require('${NAME}');
  const { mapScopesToClaims } = require('${NAME}/mapper');
  const { createTestIssuer } = require('${NAME}/testing');`;
const IMPORT = REQUIRE.replace(/const (.*) = require\((.*)\)/g, 'import $1 from $2');

const READ_CLAIMS = `
  async function readClaims() {
    const { issuer, audience, jwks, issueToken } = createTestIssuer();
    const app = express().get('/jwks', (req, res) => res.json(jwks));
    const server = app.listen(0, '127.0.0.1');
    await new Promise((resolve) => server.on('listening', resolve));
    const url = 'http://127.0.0.1:' + server.address().port;
    const verifyToken = createJwtVerifier({ issuer, audience, jwksUri: url + '/jwks' });
    app.use(createUserInfoRouter({ verifyToken, findUser: () => ({ name: 'Jane' }), envelope: false }));
    const headers = { authorization: 'Bearer ' + issueToken({ scope: 'openid profile' }) };
    const text = await (await fetch(url + '/oauth2/userinfo', { headers })).text();
    server.close().closeAllConnections();
    return text;
  }`;
const CLAIMS = '{"sub":"test-user","name":"Jane"}';

const START_SIGN_IN = `
  const { privateKey } = require('node:crypto').generateKeyPairSync('rsa', { modulusLength: 2048 });
  const clients = [{ client_id: 'a', client_secret: 's', redirect_uris: ['https://a.example'] }];
  const options = { issuer: 'http://localhost', clients, signingKey: privateKey, cookieSecret: 'c'.repeat(32) };
  try {
    require('${NAME}/sign-in').createSignIn({ ...options, findUser() {}, getLogin() {}, showLogin() {} });
    console.log('started');
  } catch ({ message }) {
    console.log(message);
  }`;

const serve = (cwd, type, imports) =>
  node(cwd, `--input-type=${type}`, '-e', `${imports}${READ_CLAIMS} readClaims().then(console.log)`);

/** Compiles programs as users write them, and returns the compiler's complaints. */
function compilePrograms(cwd, tsc) {
  const files = ['consumer.mts', 'options.mts', 'typed-tables.mts', 'declarations.mts', 'sign-in.mts'];
  for (const file of files) cpSync(join(ROOT, 'spec/compat/package', file), join(cwd, file));
  const flags =
    '--outDir out --declaration --strict --exactOptionalPropertyTypes --module node16 --types node';
  return run(tsc, [...flags.split(' '), ...files], { cwd });
}

beforeAll(async () => {
  await run('npm', ['pack', '--pack-destination', scratch]);
  tarball = join(scratch, readdirSync(scratch)[0]);
});
afterAll(() => rmSync(scratch, { recursive: true }));

it('is clean under publint and attw', async () => {
  expect(await run(tool('publint'), [tarball, '--strict'])).toContain('All good');
  expect(await run(tool('attw'), [tarball])).toContain('No problems found');
});

describe.each([
  [4, 20],
  [5, 26],
])('installed from its tarball, without scripts, beside Express %i and @types/node %i', (major, types) => {
  let cwd;
  beforeAll(async () => {
    cwd = await install(
      `express${major}`,
      '--ignore-scripts',
      tarball,
      `express@${major}`,
      `@types/express@${major}`,
      `@types/node@${types}`,
      'jose@6',
    );
  });

  it.each([
    ['commonjs', REQUIRE],
    ['module', IMPORT],
  ])('serves a request as %s', async (type, imports) =>
    expect(await serve(cwd, type, imports)).toBe(`${CLAIMS}\n`),
  );

  it('works under a default Jest', async () => {
    const tests = `
      test('router', async () => expect(await readClaims()).toBe('${CLAIMS}'));
      test('mapper', () => expect(mapScopesToClaims({ sub: 1 }, '')).toEqual({ sub: '1' }));`;
    writeFileSync(join(cwd, 'userinfo.test.js'), REQUIRE + READ_CLAIMS + tests);
    expect(await run(tool('jest'), ['--no-colors', 'userinfo.test'], { cwd })).toMatch(/2 passed, 2 total/);
  });

  it.each(["jest.useFakeTimers({ doNotFake: ['nextTick'] });", "jest.mock('timers/promises');"])(
    'serves concurrent requests after %s',
    async (setUp) => {
      const test = `
      test('two at once', async () => {
        const lookups = [];
        const findUser = () => new Promise((resolve) => lookups.push(resolve) === 2 && lookups.forEach((end) => end({})));
        const router = createUserInfoRouter({ verifyToken: (sub) => ({ sub, scope: 'openid' }), findUser, envelope: false });
        const server = express().use(router).listen(0, '127.0.0.1');
        await require('node:events').once(server, 'listening');
        const options = { host: '127.0.0.1', port: server.address().port, path: '/oauth2/userinfo', agent: false };
        const ask = (sub) => new Promise((resolve) => {
          require('node:http').get({ ...options, headers: { authorization: 'Bearer ' + sub } }, (res) => res.on('data', resolve));
        });
        expect((await Promise.all([ask('a'), ask('b')])).join()).toBe('{"sub":"a"},{"sub":"b"}');
        server.close();
      });`;
      writeFileSync(join(cwd, 'timers.test.js'), setUp + REQUIRE + test);
      expect(await run(tool('jest'), ['--no-colors', 'timers.test'], { cwd })).toMatch(/1 passed, 1 total/);
    },
  );

  it('lets jest.runAllTimers() end while a fetch of keys hangs', async () => {
    const test = `
      test('ends', () => {
        jest.useFakeTimers();
        const { issuer, audience, issueToken } = createTestIssuer();
        const verify = createJwtVerifier({ issuer, audience, jwksUri: issuer, fetch: () => new Promise(() => {}) });
        verify(issueToken()).catch(() => {});
        expect(jest.getTimerCount()).toBeGreaterThan(0);
        jest.runAllTimers();
      });`;
    writeFileSync(join(cwd, 'hung.test.js'), REQUIRE + test);
    expect(await run(tool('jest'), ['--no-colors', 'hung.test'], { cwd })).toMatch(/1 passed, 1 total/);
  });

  it("loads under Jest's jsdom environment", async () => {
    const test = `
      const lib = require('${NAME}');
      test('factories', async () => {
        const verifyToken = lib.createJwtVerifier({ issuer: 'https://login.example.com', audience: 'a' });
        const resolveProject = lib.createProjectResolver({
          findProject: () => ({ id: 'p' }),
          buildProject: () => ({ verifyToken, findUser: () => null }),
        });
        lib.createUserInfoRouter({ resolveProject, dpop: true });
        expect(await resolveProject({ hostname: 'a.example' })).toHaveProperty('verifyToken', verifyToken);
      });`;
    writeFileSync(join(cwd, 'jsdom.test.js'), test);
    const environment = join(ROOT, 'spec/compat/node_modules/jest-environment-jsdom');
    expect(await run(tool('jest'), ['--no-colors', `--env=${environment}`, 'jsdom.test'], { cwd })).toMatch(
      /1 passed, 1 total/,
    );
  });

  it('lets a Jest file end while its first key fetch is in flight', async () => {
    const test = `
      test('leaves early', () => {
        const { issuer, audience, jwks, issueToken } = createTestIssuer();
        const reply = Response.json(jwks);
        const fetch = () => require('node:timers/promises').setTimeout(100, reply);
        createJwtVerifier({ issuer, audience, jwksUri: issuer, fetch })(issueToken());
      });`;
    writeFileSync(join(cwd, 'early.test.js'), REQUIRE + test);
    expect(await run(tool('jest'), ['--no-colors', 'early.test'], { cwd })).not.toMatch(
      /torn down|outside of the scope/,
    );
  });

  it('works in an esbuild bundle, away from node_modules', async () => {
    writeFileSync(join(cwd, 'app.js'), `${REQUIRE}${READ_CLAIMS} readClaims().then(console.log)`);
    const bundle = join(scratch, `bundle${major}.js`);
    await run(tool('esbuild'), ['app.js', '--bundle', '--platform=node', `--outfile=${bundle}`], { cwd });
    expect(await node(scratch, bundle)).toBe(`${CLAIMS}\n`);
  });

  it("takes a user's own types without a cast", async () => {
    expect(await compilePrograms(cwd, tool('tsc'))).toBe('');
  });

  it('ships the OpenAPI description, and no source or specs', () => {
    const files = readdirSync(join(cwd, 'node_modules', NAME), { recursive: true });
    expect(files).toContain(join('docs', 'openapi.json'));
    expect(files.filter((file) => /^(lib|spec|examples)\b/.test(file))).toEqual([]);
  });

  it('exports the public names and no others', async () => {
    const namesOf = async (entry) =>
      (await node(cwd, '-p', `Object.keys(require('${entry}')).join()`)).trim().split(',').sort();
    const mapper = ['COMMON_FIELDS', 'DEFAULT_SCOPES', 'OIDC_SCOPES', 'mapScopesToClaims'];
    const factories = [
      'createUserInfoRouter',
      'createProjectResolver',
      'createJwtVerifier',
      'createIntrospectionVerifier',
      'createJwtSigner',
      'preloadKeys',
    ];
    const rest = ['InvalidTokenError', 'UnavailableError', 'userInfoResponseSchema', 'errorResponseSchema'];
    expect(await namesOf(NAME)).toEqual([...mapper, ...factories, ...rest].sort());
    expect(await namesOf(`${NAME}/mapper`)).toEqual(mapper);
    expect(await namesOf(`${NAME}/testing`)).toEqual(['createTestIssuer']);
    expect(await namesOf(`${NAME}/sign-in`)).toEqual(['createPostgresAdapter', 'createSignIn']);
  });

  it('brings no oidc-provider, and the sign-in says how to install it', async () => {
    expect(readdirSync(join(cwd, 'node_modules'))).not.toContain('oidc-provider');
    expect(await node(cwd, '-e', START_SIGN_IN)).toMatch(/is not installed.*npm install oidc-provider@/);
  });

  it('loads no package and no Node module for the mapper', async () => {
    const script = `
      const { prototype } = require('node:module'), load = prototype.require, asked = [];
      prototype.require = function (id) { asked.push(id); return load.call(this, id); };
      require('${NAME}/mapper');
      asked.filter((id) => !id.startsWith('./')).join()`;
    expect(await node(cwd, '-p', script)).toBe(`${NAME}/mapper\n`);
  });
});

describe.each([
  [4, 'oidc-provider@9.16.1'],
  [5, 'oidc-provider@9'],
])('the sign-in, installed from the tarball beside Express %i and %s', (major, provider) => {
  let cwd;
  beforeAll(async () => {
    const packages = [`express@${major}`, `@types/express@${major}`, provider, ...SIGN_IN_PACKAGES];
    cwd = await install(`sign-in${major}`, '--ignore-scripts', tarball, ...packages);
  });

  it("signs a user in with the page's code, in a CommonJS app", () => signInWithCommonJs(cwd));

  it("signs a user in with the page's code, in a strict TypeScript app", () => signInWithTypeScript(cwd));

  it('starts in an esbuild bundle, away from node_modules', async () => {
    writeFileSync(join(cwd, 'start.js'), START_SIGN_IN);
    const bundle = join(scratch, `sign-in-bundle${major}.js`);
    await run(tool('esbuild'), ['start.js', '--bundle', '--platform=node', `--outfile=${bundle}`], { cwd });
    expect(await node(scratch, bundle)).toMatch(/^started$/m);
  });

  it('says which Node it needs on an older one, and that a default Jest cannot load it', async () => {
    writeFileSync(join(cwd, 'start.test.js'), `test('starts', () => { ${START_SIGN_IN} });`);
    writeFileSync(join(cwd, 'start.cjs'), START_SIGN_IN);
    const advice = /needs Node 20.19, 22.12 or later.*Jest's default set-up/;
    expect(await run('npx', ['-y', '-p', 'node@20.10', '-c', 'node start.cjs'], { cwd })).toMatch(advice);
    expect(await run(tool('jest'), ['--no-colors', 'start.test'], { cwd })).toMatch(advice);
  });
});

it('serves UserInfo beside oidc-provider 8, which only the sign-in refuses', async () => {
  const cwd = await install('provider8', '--ignore-scripts', tarball, 'express', 'oidc-provider@8');
  expect(await serve(cwd, 'commonjs', REQUIRE)).toBe(`${CLAIMS}\n`);
  expect(await node(cwd, '-e', START_SIGN_IN)).toMatch(/found `8\..*npm install oidc-provider@/);
});

// The repository's own TypeScript is tried above.
it.each(['5.4', '7'])("compiles users' programs on TypeScript %s", async (version) => {
  const packages = ['express@5', '@types/express@5', '@types/node@20', 'jose@6', `typescript@${version}`];
  const cwd = await install(`typescript${version}`, '--ignore-scripts', tarball, ...packages);
  expect(await compilePrograms(cwd, join(cwd, 'node_modules/.bin/tsc'))).toBe('');
});

describe.each([26, 27])('under Jest %i', (major) => {
  let cwd;
  beforeAll(async () => {
    const packages = [tarball, 'express@4', 'supertest@6', `jest@${major}`];
    cwd = await install(`jest${major}`, '--ignore-scripts', ...packages);
    const tests = `
      const { verifyToken, issueToken } = createTestIssuer();
      test('mapper', () => expect(mapScopesToClaims({ sub: 1 }, '')).toEqual({ sub: '1' }));
      test('factories', () => {
        const options = { issuer: 'https://login.example.com', audience: 'a' };
        const { createIntrospectionVerifier } = require('${NAME}');
        for (const made of [createJwtVerifier(options), createIntrospectionVerifier({ ...options, clientId: 'c', clientSecret: 's' })])
          expect(typeof createUserInfoRouter({ verifyToken: made, findUser() {}, dpop: true })).toBe('function');
      });
      async function answers(verifier, good, bad) {
        const request = require('supertest');
        const options = { verifyToken: verifier, findUser: async () => ({ name: 'Jane' }), envelope: false, onResult() {} };
        const app = express().use(createUserInfoRouter(options));
        const get = (token) => request(app).get('/oauth2/userinfo').auth(token, { type: 'bearer' });
        const post = request(app).post('/oauth2/userinfo').type('form').send({ access_token: good });
        const all = await Promise.all([get(good), post, get(bad)]);
        expect([all[0].text, all[1].text, all[2].status]).toEqual(['${CLAIMS}', '${CLAIMS}', 401]);
      }
      test("the test issuer's tokens", () => answers(verifyToken, issueToken({ scope: 'openid profile' }), issueToken({ exp: 1 })));
      test("the app's own tokens", () => {
        const own = { secret: 's'.repeat(32), issuer: false, audience: false, defaultScopes: ['openid', 'profile'] };
        const sign = (expiresIn) => require('jsonwebtoken').sign({ sub: 'test-user' }, own.secret, { expiresIn });
        return answers(createJwtVerifier(own), sign(60), sign(-60));
      });`;
    writeFileSync(join(cwd, 'userinfo.test.js'), REQUIRE + tests);
  });

  it('loads all three entry points, and serves tokens', async () => {
    expect(await run('npx', ['jest', '--no-colors', '--env=node'], { cwd })).toMatch(/4 passed, 4 total/);
  });

  it('loads in the jsdom environment', async () => {
    expect(
      await run('npx', ['jest', '--no-colors', '--env=jsdom', '-t', 'mapper|factories'], { cwd }),
    ).toMatch(/2 passed, 4 total/);
  });
});

// 22.12 is the first version that can require an ES module, which is what a newer lru-cache collides on.
describe.each(['20', '22.12', '22', '24', '26'])('on Node %s', (version) => {
  // A plain install takes the newest lru-cache for the app, and a tilde shares the library's own copy with it.
  it.each(['lru-cache', 'lru-cache@~11.5'])("starts beside an app's own import of %s", async (lruCache) => {
    const cwd = await install(`node${version}-${lruCache}`, '--ignore-scripts', tarball, 'express', lruCache);
    const scripts = {
      'static.mjs': `import '${NAME}'; import 'lru-cache';`,
      'reversed.mjs': `import 'lru-cache'; import '${NAME}';`,
      'together.mjs': `await Promise.all([import('${NAME}'), import('lru-cache')]);`,
    };
    writeFileSync(join(cwd, 'serve.mjs'), `${IMPORT}${READ_CLAIMS} console.log(await readClaims());`);
    for (const [file, imports] of Object.entries(scripts))
      writeFileSync(join(cwd, file), `${imports} await import('./serve.mjs');`);
    const command = Object.keys(scripts)
      .map((file) => `node ${file}`)
      .join(' && ');
    expect(await run('npx', ['-y', '-p', `node@${version}`, '-c', command], { cwd })).toContain(
      `${CLAIMS}\n`.repeat(3),
    );
  });
});

it('rotates two key objects on Node 20.10, which takes them for deeply equal', async () => {
  const cwd = await install('node20.10', '--ignore-scripts', tarball, 'express');
  writeFileSync(
    join(cwd, 'rotate.js'),
    `const keys = ['a', 'b'].map((letter) => require('node:crypto').createSecretKey(Buffer.alloc(32, letter)));
    const verify = require('${NAME}').createJwtVerifier(keys.map((secret) => ({ issuer: 'i', audience: false, secret })));
    const tokens = keys.map((key, sub) => require('jsonwebtoken').sign({ iss: 'i', sub }, key, { expiresIn: 60 }));
    Promise.all(tokens.map(verify)).then((payloads) => console.log(process.version, payloads.map(({ sub }) => sub).join()));`,
  );
  expect(await run('npx', ['-y', '-p', 'node@20.10', '-c', 'node rotate.js'], { cwd })).toContain(
    'v20.10.0 0,1',
  );
});

it.each(['pnpm@10', 'yarn@1'])('is installed from its tarball by %s', async (manager) => {
  const cwd = await install(manager);
  const registry = (await run('npm', ['config', 'get', 'registry'])).trim();
  const add = [
    manager.split('@')[0],
    'add',
    tarball,
    'express',
    '--ignore-scripts',
    `--registry=${registry}`,
  ];
  await run('npx', ['-y', '-p', manager, ...add], {
    cwd,
    env: { YARN_REGISTRY: registry, YARN_CACHE_FOLDER: join(cwd, '.cache') },
  });
  expect(await serve(cwd, 'commonjs', REQUIRE)).toBe(`${CLAIMS}\n`);
});

it("starts the own-tokens example in a fresh copy, with the README's commands", async () => {
  const cwd = copyRepository('clone');
  await run('npm', ['ci', '--prefer-offline'], { cwd });
  // In a process group of its own, since npm does not pass a signal on to the server.
  const example = launch('npm', ['run', 'example'], {
    cwd,
    env: { PORT: '0', DATABASE_URL: '' },
    detached: true,
  });
  onTestFinished(() => example.stop());
  await example.printed(/Listening/, 180_000);
  await checkOwnTokensExample(await tryCommands(example, 3));
});

it('starts the sign-in example in a fresh copy, from its own folder', async () => {
  const cwd = join(copyRepository('second-clone'), 'examples/sign-in');
  await run('npm', ['ci', '--prefer-offline'], { cwd });
  const example = launch('npm', ['start'], { cwd, env: { PORT: '0', DATABASE_URL: '' }, detached: true });
  onTestFinished(() => example.stop());
  const [, issuer] = await example.printed(/ISSUER=(\S+)\n/, 180_000);
  const discovery = await (await fetch(`${issuer}/.well-known/openid-configuration`)).json();
  expect(discovery.userinfo_endpoint).toBe(`${issuer}/oauth2/userinfo`);
});

it('builds itself when it is installed from a git URL, and signs a user in', async () => {
  const repository = copyRepository('repository');
  for (const command of [
    'init',
    'add .',
    '-c user.name=spec -c user.email=spec@example.com commit -m source',
  ]) {
    await run('git', command.split(' '), { cwd: repository });
  }
  const packages = ['express', '@types/express', 'oidc-provider@9', ...SIGN_IN_PACKAGES];
  const cwd = await install('from-git', `git+${pathToFileURL(repository)}`, ...packages);
  expect(await serve(cwd, 'commonjs', REQUIRE)).toBe(`${CLAIMS}\n`);
  await signInWithCommonJs(cwd);
  await signInWithTypeScript(cwd);
});
