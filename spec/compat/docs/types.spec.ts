import { posix } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';
import { codeIn, PAGES, readPage } from '../../helpers/docs';
import { ROOT } from '../../helpers/process';

// What the snippets take for granted: the reader's own user store, and in docs/ the imports and the rest of an app.
const STORE = `declare const users: { findById(id: string): Promise<{ email: string; disabled: boolean } | null> };`;
const APP = readPage('spec/compat/docs/globals.d.ts');

/** Type-checks each block as a module of its own, against the built package. */
function typeErrors(pages, globals) {
  const blocks = pages.flatMap((page) =>
    codeIn(readPage(page)).map((code, index) => [
      posix.join(ROOT, 'spec/compat', `${posix.basename(page)}.${index + 1}.mts`),
      code,
    ]),
  );
  expect(blocks.length).toBeGreaterThan(0);
  const files = new Map([...blocks, [posix.join(ROOT, 'spec/compat', 'globals.d.ts'), globals]]);
  const options = { strict: true, skipLibCheck: true, module: ts.ModuleKind.Node16, types: ['node'] };
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => files.get(name) ?? ts.sys.readFile(name);
  return ts.formatDiagnostics(
    ts.getPreEmitDiagnostics(ts.createProgram([...files.keys()], options, host)),
    host,
  );
}

it("compiles the README's code under strict", () => expect(typeErrors(['README.md'], STORE)).toBe(''));

it("compiles every page's code under strict", () => expect(typeErrors(PAGES, APP)).toBe(''));
