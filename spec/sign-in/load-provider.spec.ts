// spec/compat/package/install.spec.ts has the same with real installations.
import { expect, it } from 'vitest';
import { loadSupported } from '../../lib/sign-in/load-provider';
import { throwing } from '../helpers/endpoint';

const INSTALL = 'Install it with: npm install oidc-provider@^9.16.1';
const failing = (code) => throwing(Object.assign(new Error('from Node'), { code }));
const withCause = (message) =>
  expect.objectContaining({ message, cause: expect.objectContaining({ message: 'from Node' }) });

it.each(['9.16.1', '9.16.10', '9.17.0', '9.100.0'])('loads oidc-provider %s', (version) => {
  expect(loadSupported({ manifest: () => ({ version }), module: () => 'the module' })).toBe('the module');
});

it.each(['8.8.1', '9.9.9', '9.16.0', '10.0.0', '19.16.1', '9.17.0-beta.1'])(
  'refuses %s without loading it',
  (version) => {
    expect(() => loadSupported({ manifest: () => ({ version }), module: failing() })).toThrow(
      `createSignIn needs oidc-provider 9, from 9.16.1 on, and found \`${version}\`. ${INSTALL}`,
    );
  },
);

it.each([
  ['MODULE_NOT_FOUND', 'is not installed'],
  ['ERR_PACKAGE_PATH_NOT_EXPORTED', 'is of another version'],
])('says what to install after %s', (code, problem) => {
  expect(() => loadSupported({ manifest: failing(code) })).toThrow(
    withCause(`createSignIn needs oidc-provider 9, which ${problem}. ${INSTALL}`),
  );
});

it('says which Node it needs if the module cannot be loaded', () => {
  const loaders = { manifest: () => ({ version: '9.16.1' }), module: failing('ERR_REQUIRE_ESM') };
  expect(() => loadSupported(loaders)).toThrow(
    withCause(expect.stringContaining(`Node 20.19, 22.12 or later (this is ${process.version})`)),
  );
});
