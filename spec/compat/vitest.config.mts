import { defineConfig } from 'vitest/config';
import { onExpress, SHARED } from '../helpers/vitest-projects.mjs';

const slow = { ...SHARED, testTimeout: 240_000, hookTimeout: 240_000 };

export default defineConfig({
  test: {
    maxWorkers: 2,
    // oidc-provider says that it is not set up for production.
    onConsoleLog: (log) => !log.includes('oidc-provider'),
    projects: [
      onExpress(5, { ...SHARED, include: ['*.spec.ts', '{docs,recipes}/*.spec.ts'] }),
      onExpress(4, { ...SHARED, include: ['recipes/hosts.spec.ts'] }),
      { test: { ...slow, name: 'package', include: ['package/*.spec.ts'] } },
      { test: { ...slow, name: 'services', include: ['services/*.spec.ts'] } },
    ],
  },
});
