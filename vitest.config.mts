import { defineConfig } from 'vitest/config';
import { onExpress, SHARED } from './spec/helpers/vitest-projects.mjs';

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      onExpress(5, { ...SHARED, include: ['spec/**/*.spec.ts'], exclude: ['spec/compat/**'] }),
      onExpress(4, { ...SHARED, include: ['spec/{http,projects,userinfo,binding}/*.spec.ts'] }),
    ],
  },
});
