import { defineConfig } from 'vitest/config';
import { onExpress, SHARED } from './spec/helpers/vitest-projects.mjs';

export default defineConfig({
  test: {
    maxWorkers: 2,
    coverage: {
      include: ['lib/**/*.ts'],
      reporter: ['text-summary', 'html'],
      thresholds: { statements: 98, branches: 96, functions: 98, lines: 98 },
    },
    projects: [
      onExpress(5, { ...SHARED, include: ['spec/**/*.spec.ts'], exclude: ['spec/{compat,bench}/**'] }),
      onExpress(4, {
        ...SHARED,
        include: [
          'spec/{http,projects,userinfo,binding,sign-in}/*.spec.ts',
          'spec/*/{deadline,signal,overload,debug-log,response-signer,token-kind}.spec.ts',
        ],
      }),
    ],
  },
});
