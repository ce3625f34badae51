import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { ROOT } from '../../helpers/process';

/**
 * Copies `examples/` into this package, where their imports are installed, until the file's specs end.
 * With `expressMajor` 4, both the copy and the library that it loads get that version of Express.
 */
export function copyExamples(expressMajor = 5) {
  const folder = mkdtempSync(join(ROOT, 'spec/compat/.examples-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  cpSync(join(ROOT, 'examples'), folder, {
    recursive: true,
    filter: (path) => !/(tsconfig\.json|node_modules)$/.test(path),
  });
  if (expressMajor === 4) {
    // A link to the library would find the root's Express 5. Its other dependencies must still be the root's.
    const library = join(folder, 'node_modules/express-oidc-userinfo');
    for (const name of ['dist', 'package.json'])
      cpSync(join(ROOT, name), join(library, name), { recursive: true });
    const { dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    for (const name of [...Object.keys(dependencies), 'oidc-provider'])
      symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name));
    symlinkSync(join(ROOT, 'spec/compat/node_modules/express4'), join(folder, 'node_modules/express'));
  }
  return folder;
}
