import { relative } from 'node:path';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';
import { PROCESS_TAG, SHARED } from '../helpers/vitest-projects.mjs';
import { SPECS_BY_FILE } from './targets.mjs';

const specPath = (name) => `spec/${name}.spec.ts`;

/** Picks the specs that are listed for the mutated files, in their order. Stryker passes those files as `related`. */
class ListedSpecs extends BaseSequencer {
  async sort(specs) {
    const { root, related } = this.ctx.config;
    const names = related.flatMap((file) => SPECS_BY_FILE[/.*\blib\/(.+)\.ts$/.exec(file)[1]]);
    const byPath = new Map(specs.map((spec) => [relative(root, spec.moduleId), spec]));
    return [...new Set(names)].flatMap((name) => byPath.get(specPath(name)) ?? []);
  }
}

export default defineConfig({
  test: {
    ...SHARED,
    include: Object.values(SPECS_BY_FILE).flat().map(specPath),
    env: { EXPRESS_MAJOR: '5' },
    // Stryker runs the specs in a worker thread, and its mutants do not reach a child process.
    tags: [{ ...PROCESS_TAG, skip: true }],
    execArgv: [],
    // Many mutants make a request hang.
    testTimeout: 6000,
    sequence: { sequencer: ListedSpecs },
  },
});
