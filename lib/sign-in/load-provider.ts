// oidc-provider is an optional peer of any version, so that an app with an older one can still install the router.
// The version is checked here instead.
/* eslint-disable @typescript-eslint/no-require-imports */
import type * as Oidc from 'oidc-provider' with { 'resolution-mode': 'import' };
import { errorCodeOf } from '../support/errors';
import { once } from '../support/packages';
import { quote } from '../support/text';

export type { Oidc };

/** The specs have run no older version. spec/compat/package also runs the newest of its major. */
const OLDEST_VERSION = '9.16.1';

const INSTALL = `Install it with: npm install oidc-provider@^${OLDEST_VERSION}`;

/** Loads oidc-provider, or throws an error that says what to do. */
export const loadProvider = once(() =>
  loadSupported({
    manifest: () => require('oidc-provider/package.json') as { version: string },
    module: () => require('oidc-provider') as typeof Oidc,
  }),
);

/** How the package's two files are loaded. A literal `require` is what bundlers follow. */
interface Loaders {
  readonly manifest: () => { version: string };
  readonly module: () => typeof Oidc;
}

/** The version is read first, because an unsupported one may fail to load, or print warnings as it does. */
export function loadSupported(loaders: Loaders): typeof Oidc {
  const version = readVersion(loaders);
  if (!isSupportedVersion(version)) {
    throw new Error(
      `createSignIn needs oidc-provider 9, from ${OLDEST_VERSION} on, and found ${quote(version)}. ${INSTALL}`,
    );
  }
  try {
    return loaders.module();
  } catch (cause) {
    throw new Error(
      `createSignIn could not load oidc-provider, which is an ES module. That needs Node 20.19, 22.12 or later (this is ${process.version}), and does not work under Jest's default set-up.`,
      { cause },
    );
  }
}

function readVersion(loaders: Loaders): string {
  try {
    return loaders.manifest().version;
  } catch (cause) {
    const problem = errorCodeOf(cause) === 'MODULE_NOT_FOUND' ? 'is not installed' : 'is of another version';
    throw new Error(`createSignIn needs oidc-provider 9, which ${problem}. ${INSTALL}`, { cause });
  }
}

function isSupportedVersion(version: string): boolean {
  return /^9\.\d+\.\d+$/.test(version) && version.localeCompare(OLDEST_VERSION, 'en', { numeric: true }) >= 0;
}
