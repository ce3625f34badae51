import { posix } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';
import { codeIn, PAGES, readPage } from '../../helpers/docs';
import { ROOT } from '../../helpers/process';

// What the samples take for granted: the library's exports, and the rest of the reader's app.
const APP = readPage('spec/compat/docs/globals.d.ts');

/** Type-checks each block as a module of its own, against the built package. */
function typeErrors(pages, globals, count, edit = (code) => code) {
  const blocks = pages.flatMap((page) =>
    codeIn(readPage(page))
      .slice(0, count)
      .map((code, index) => [
        posix.join(ROOT, 'spec/compat', `${posix.basename(page)}.${index + 1}.mts`),
        edit(code),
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

it("compiles the README's first sample alone under strict", () =>
  expect(typeErrors(['README.md'], '', 1)).toBe(''));

it("compiles every page's code under strict", () => expect(typeErrors(PAGES, APP)).toBe(''));

it("does not compile the README's fields with a misspelt column", () => {
  const misspell = (code) => code.replace("'confirmedAt'", "'confirmdAt'");
  expect(typeErrors(['README.md'], APP, Infinity, misspell)).toMatch(/confirmdAt.* is not assignable/);
});
