// eslint holds the order of the folders. This holds what it cannot see: a cycle among the files of one folder.
import { readdirSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, it } from 'vitest';
import { readPage } from './helpers/docs';
import { ROOT } from './helpers/process';
import { SPECS_BY_FILE } from './mutation/targets.mjs';

const filesIn = (folder, ending) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((file) => file.endsWith(ending))
    .map((file) => file.slice(0, -ending.length));
const modules = filesIn('lib', '.ts');

it('has no cycle of imports, of types either', () => {
  const importsOf = (name) =>
    [...readPage(`lib/${name}.ts`).matchAll(/ from '(\..*)';/g)].map(([, path]) =>
      posix.join(posix.dirname(name), path),
    );
  const left = new Map(modules.map((name) => [name, importsOf(name)]));
  expect(left.get('index')).toContain('http/router');
  // Takes away each file whose imports have all been taken away. What remains is in a cycle, or imports one.
  for (let size; size !== left.size;) {
    size = left.size;
    for (const [name, imports] of left) if (!imports.some((other) => left.has(other))) left.delete(name);
  }
  expect([...left.keys()]).toEqual([]);
});

it('lists only files that exist for mutation testing', () => {
  expect(modules).toEqual(expect.arrayContaining(Object.keys(SPECS_BY_FILE)));
  for (const name of new Set(Object.values(SPECS_BY_FILE).flat()))
    expect(readPage(`spec/${name}.spec.ts`)).toContain('expect(');
});
