import { existsSync, readdirSync } from 'node:fs';
import { join, posix } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';
import { codeIn, PAGES, readPage, sectionsOf } from '../support/docs';
import { ROOT } from '../support/process';

// What the snippets take for granted: the reader's own user store, and in docs/ the imports and the rest of an app.
const STORE = `declare const users: {
  findById(id: string): Promise<{ firstName: string | null; email: string; confirmedAt: Date | null; disabled: boolean } | null>;
};`;
const APP = `
  type Library = typeof import('express-oidc-userinfo');
  type ProjectOptions = import('express-oidc-userinfo').ProjectOptions;
  ${'createUserInfoRouter createJwtVerifier createIntrospectionVerifier createJwtSigner UnavailableError DEFAULT_SCOPES'
    .split(' ')
    .map((name) => `declare const ${name}: Library['${name}'];`)
    .join('\n')}
  declare const app: import('express').Express;
  declare const verifyToken: ProjectOptions['verifyToken'], findUser: ProjectOptions['findUser'];
  declare const replayStore: import('express-oidc-userinfo').ReplayStore;
  declare const privateKey: import('node:crypto').KeyObject, publicKey: import('node:crypto').KeyObject;
  declare const clientId: string, clientSecret: string, pairwiseSecret: string;
  declare const serverCertificate: { cert: string; key: string };
  declare const sectorOf: (clientId: string | undefined) => string;
  declare const consents: { grantedClaims(sub: string, clientId: string | undefined): Promise<string[]> };
  declare const clients: { isActive(clientId: string | undefined): Promise<boolean> };
  declare const revoked: { has(jti: string): Promise<boolean> };`;

/** Type-checks each block as a module of its own, against the built package. */
function typeErrors(pages, globals) {
  const blocks = pages.flatMap((page) =>
    codeIn(readPage(page)).map((code, index) => [posix.join(ROOT, `${page}.${index + 1}.mts`), code]),
  );
  expect(blocks.length).toBeGreaterThan(0);
  const files = new Map([...blocks, [posix.join(ROOT, 'globals.d.ts'), globals]]);
  const options = { strict: true, skipLibCheck: true, module: ts.ModuleKind.Node16, types: ['node'] };
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => files.get(name) ?? ts.sys.readFile(name);
  return ts.formatDiagnostics(
    ts.getPreEmitDiagnostics(ts.createProgram([...files.keys()], options, host)),
    host,
  );
}

it("compiles the README's code under strict", () => expect(typeErrors(['README.md'], STORE)).toBe(''));

it("compiles every page's code under strict", () => expect(typeErrors(PAGES, STORE + APP)).toBe(''));

it('links only to files and headings that exist', () => {
  const anchorsOf = (page) =>
    [...readPage(page).matchAll(/^#+ (.*)/gm)].map(([, title]) => title.toLowerCase().replaceAll(' ', '-'));
  const links = PAGES.flatMap((page) =>
    [...readPage(page).matchAll(/\]\(([^#):]*)(?:#([^)]+))?\)/g)].map(([, file, anchor]) => ({
      page,
      target: file ? posix.join(posix.dirname(page), file) : page,
      anchor,
    })),
  );
  const isBroken = ({ target, anchor }) =>
    !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
  expect(links.map(({ target }) => target)).toEqual(expect.arrayContaining(PAGES.slice(1)));
  expect(links.filter(isBroken)).toEqual([]);
});

it('troubleshoots only reasons that the library gives', () => {
  const source = readdirSync(join(ROOT, 'lib'), { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => readPage(join('lib', file)))
    .join('');
  const quoted = [...sectionsOf('docs/errors.md').Troubleshooting.matchAll(/^\| `(.*?)`/gm)];
  expect(quoted.length).toBeGreaterThan(0);
  expect(quoted.map(([, reason]) => reason).filter((reason) => !source.includes(reason))).toEqual([]);
});
