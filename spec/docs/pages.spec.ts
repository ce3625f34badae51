import { existsSync, readdirSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, it } from 'vitest';
import { COMMON_FIELDS } from '../../lib';
import { codeIn, PAGES, readPage, sectionsOf } from '../helpers/docs';
import { ROOT } from '../helpers/process';

it('has a spec that runs the samples of each page', () => {
  const specs = ['spec/docs', 'spec/recipes', 'spec/compat/recipes']
    .flatMap((folder) => readdirSync(join(ROOT, folder)).map((file) => readPage(join(folder, file))))
    .join('');
  const withCode = PAGES.filter((page) => codeIn(readPage(page)).length > 0);
  expect(withCode.filter((page) => !new RegExp(`samplesOf\\(\\s*'${page}'`).test(specs))).toEqual([]);
});

it('has one PostgreSQL recipe, which comes first among the stores and is in the README too', () => {
  const [first] = codeIn(readPage('docs/stores.md'));
  expect(codeIn(sectionsOf('docs/stores.md').PostgreSQL)).toEqual([first]);
  expect(codeIn(readPage('README.md'))).toContain(first);
  const lookupIn = (code) => /if \(sub.includes.*?return rows\[0\];/s.exec(code)[0].replace(/[\s,]+/g, '');
  expect(lookupIn(readPage('examples/own-tokens/users.mts')).replace('example_', '')).toBe(lookupIn(first));
});

it('lists each warning code, and each name of COMMON_FIELDS', () => {
  const codes = readPage('lib/advice/warnings.ts').match(/USERINFO_\w+/g);
  expect(Object.keys(sectionsOf('docs/warnings.md'))).toEqual(codes);
  const rows = readPage('docs/claims.md')
    .split('### COMMON_FIELDS')[1]
    .split('\n## ')[0]
    .match(/^\| `.*/gm);
  expect(rows.map((row) => row.match(/(?<=`)\w+(?=`)/g))).toEqual(Object.values(COMMON_FIELDS));
});

it('links only to files and headings that exist', () => {
  const anchorsOf = (page) =>
    [...readPage(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[.,/@']/g, '')
        .replaceAll(' ', '-'),
    );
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

it('names only files that exist as those that decide', () => {
  const files = sectionsOf('docs/architecture.md')['The files that decide'].match(/[\w/-]+\.ts/g);
  expect(files.filter((file) => !existsSync(join(ROOT, 'lib', file)))).toEqual([]);
});

it('troubleshoots only reasons that the library gives', () => {
  const source = readdirSync(join(ROOT, 'lib'), { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => readPage(join('lib', file)))
    .join('');
  const quoted = [...sectionsOf('docs/errors.md').Troubleshooting.matchAll(/^\| `(.*?)`/gm)];
  expect(quoted.length).toBeGreaterThan(0);
  // The name of the hook that threw is filled in.
  expect(
    quoted
      .map(([, reason]) => reason.replace('findUser threw', '} threw'))
      .filter((reason) => !source.includes(reason)),
  ).toEqual([]);
});

it('lists every export, of every entry point, with a link', () => {
  const reports = ['index', 'mapper', 'testing', 'sign-in']
    .map((entry) => readPage(`api/${entry}.api.md`))
    .join('');
  const exported = new Set(reports.match(/(?<=^export \w+ )\w+/gm));
  const rows = sectionsOf('docs/options.md')['Every export'].matchAll(/^\| (`.*?)\|.*\]\(/gm);
  expect([...rows].flatMap(([, names]) => names.match(/(?<=`)\w+(?=`)/g)).sort()).toEqual(
    [...exported].sort(),
  );
});
