import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { ROOT } from '../../helpers/process';

/** Copies `examples/` into this package, where their imports are installed, until the file's specs end. */
export function copyExamples() {
  const folder = mkdtempSync(join(ROOT, 'spec/compat/.examples-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  cpSync(join(ROOT, 'examples'), folder, {
    recursive: true,
    filter: (path) => !/(tsconfig\.json|node_modules)$/.test(path),
  });
  return folder;
}
