// Run from the repository's root, by `npm run test:mutation`.
import { resolve } from 'node:path';
import { SPECS_BY_FILE } from './targets.mjs';

// Every mutant loads Express and the specs' packages again. Node 22 and later can cache their compiled code.
process.env.NODE_COMPILE_CACHE ??= resolve('node_modules/.cache/compiled');

export default {
  mutate: Object.keys(SPECS_BY_FILE).map((name) => `lib/${name}.ts`),
  thresholds: { high: 95, low: 90, break: 90 },
  testRunner: 'vitest',
  plugins: ['./spec/compat/node_modules/@stryker-mutator/vitest-runner/dist/src/index.js'],
  vitest: { configFile: 'spec/mutation/vitest.config.mts' },
  ignorePatterns: ['spec/compat', 'spec/bench', 'coverage'],
  disableTypeChecks: false,
  concurrency: 2,
  // A later run tests only the mutants whose code or specs have changed. Add `--force` to test them all.
  incremental: true,
  reporters: ['clear-text', 'progress-append-only', 'html'],
  warnings: { slow: false },
  clearTextReporter: { reportTests: false, reportMutants: false },
};
