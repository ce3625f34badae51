import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './process';

export const PAGES = [
  ...['README.md', 'SECURITY.md', 'CHANGELOG.md'],
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

/** Recipes that have left the manual, and that teams have copied. */
export const EARLIER_RECIPES = 'spec/recipes/earlier-recipes.md';

export const readPage = (page) => readFileSync(join(ROOT, page), 'utf8');

/** The TypeScript and JavaScript blocks of some Markdown. */
export const codeIn = (markdown) => [...markdown.matchAll(/^```[tj]s\n(.*?)^```/gms)].map(([, code]) => code);

/** The text under each second-level heading of a page. */
export const sectionsOf = (page) =>
  Object.fromEntries(
    readPage(page)
      .split(/^## /m)
      .slice(1)
      .map((section) => [section.split('\n', 1)[0], section]),
  );
