// The store recipes for SDKs that are too heavy to be dev dependencies: their real types, and their real outages.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { key } from '../../helpers/endpoint';
import { freePort, listen } from '../../helpers/http';
import { deadPool } from '../helpers/postgres';
import { ROOT, run } from '../../helpers/process';
import { json } from '../../helpers/remote';
import { blocksOf, serveSampleOf } from '../../helpers/samples';

const PACKAGES = [
  '@types/express@5',
  'better-auth@1.7',
  '@clerk/backend@3',
  'firebase-admin@13',
  '@supabase/auth-js@2.109',
];
const TSC = join(ROOT, 'node_modules/.bin/tsc');
const cwd = mkdtempSync(join(tmpdir(), 'userinfo-sdks-'));
const load = (name) => import(pathToFileURL(createRequire(join(cwd, 'x')).resolve(name)).href);

// `connect` gives the names that a recipe needs, for a service that is not at `url`.
const SDKS = {
  'Better Auth': {
    types: `import { betterAuth } from 'better-auth'; import { admin } from 'better-auth/plugins';
      const auth = betterAuth({ plugins: [admin()] });`,
    async connect(baseURL) {
      const { betterAuth } = await load('better-auth');
      const options = {
        baseURL,
        secret: 's'.repeat(32),
        telemetry: { enabled: false },
        logger: { disabled: true },
      };
      return { auth: betterAuth({ ...options, database: await deadPool() }) };
    },
  },
  Clerk: {
    types: `declare const clerkClient: import('@clerk/backend').ClerkClient;`,
    connect: async (apiUrl) => ({
      clerkClient: (await load('@clerk/backend')).createClerkClient({
        apiUrl,
        secretKey: 'sk_test_s',
        telemetry: { disabled: true },
      }),
    }),
  },
  Firebase: {
    types: `declare const firebaseAuth: import('firebase-admin/auth').Auth;`,
    async connect(url) {
      vi.stubEnv('FIREBASE_AUTH_EMULATOR_HOST', new URL(url).host);
      const credential = { getAccessToken: async () => ({ access_token: 't', expires_in: 60 }) };
      const { default: admin } = await load('firebase-admin');
      return { firebaseAuth: admin.initializeApp({ projectId: 'p', credential }).auth() };
    },
  },
  Supabase: {
    types: `declare const supabase: { auth: import('@supabase/auth-js').GoTrueClient };`,
    connect: async (url) => ({
      supabase: { auth: { admin: new (await load('@supabase/auth-js')).GoTrueAdminApi({ url }) } },
    }),
  },
};

beforeAll(async () => {
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  await run('npm', ['install', '--prefer-offline', '--ignore-scripts', '--omit=optional', ...PACKAGES], {
    cwd,
  });
});
afterAll(() => rmSync(cwd, { recursive: true }));

it('compiles the recipes against the real types', async () => {
  const library = `import { COMMON_FIELDS, createUserInfoRouter, type FieldTable } from './dist/index.js';`;
  // Its own build, since the specs beside this one empty `dist` as they pack it.
  await run(TSC, ['--outDir', join(cwd, 'dist')]);
  const files = Object.entries(SDKS).map(([heading, { types }], index) => {
    const code = blocksOf('docs/stores.md').get(heading);
    writeFileSync(
      join(cwd, `${index}.mts`),
      `${library}\ndeclare const verifyToken: () => null;\n${types}\n${code}`,
    );
    return `${index}.mts`;
  });
  const flags = '--noEmit --strict --skipLibCheck --module node16 --target es2023'.split(' ');
  expect(await run(TSC, [...flags, ...files], { cwd })).toBe('');
});

it.each(Object.entries(SDKS))('%s answers 5xx while its service is down', async (heading, { connect }) => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const names = await connect(`http://127.0.0.1:${await freePort()}`);
  const { call, reason } = await serveSampleOf('docs/stores.md', heading, { names });
  const { status } = await call({ token: await key.sign({ sub: '0b9f4c1e-7d2a-4c3b-9e8f-1a2b3c4d5e6f' }) });
  expect([status >= 500, reason()]).toEqual([true, expect.not.stringContaining('TypeError')]);
});

it.each([
  ['Clerk', { errors: [{ code: 'resource_not_found', message: 'not found' }] }, 401],
  ['Clerk', { message: 'no such route' }, 500],
  ['Supabase', { code: 404, error_code: 'user_not_found', msg: 'User not found' }, 401],
  ['Supabase', { message: 'no such route' }, 500],
])('%s takes a 404 of %j for a %i', async (heading, body, status) => {
  const names = await SDKS[heading].connect((await listen(json(body, 404))).url);
  const { call } = await serveSampleOf('docs/stores.md', heading, { names });
  expect(
    (await call({ token: await key.sign({ sub: '0b9f4c1e-7d2a-4c3b-9e8f-1a2b3c4d5e6f' }) })).status,
  ).toBe(status);
});
