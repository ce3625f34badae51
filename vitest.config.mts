import { defineConfig } from 'vitest/config';

const shared = {
  testTimeout: 60_000,
  hookTimeout: 60_000,
  setupFiles: ['spec/support/reset.ts'],
  // Loading every package anew for each file would take longer than the specs.
  isolate: false,
  // Many specs make mistakes on purpose. Those about warnings watch `process.emitWarning`.
  execArgv: ['--expose-gc', '--disable-warning=UserInfoWarning'],
};
const slow = { ...shared, testTimeout: 240_000, hookTimeout: 240_000 };

export default defineConfig({
  test: {
    maxWorkers: 2,
    // oidc-provider says that it is not set up for production.
    onConsoleLog: (log) => !log.includes('oidc-provider'),
    projects: [
      {
        test: {
          ...shared,
          name: 'express5',
          include: ['spec/**/*.spec.ts'],
          exclude: ['spec/package/**', 'spec/services/**'],
          env: { EXPRESS_MAJOR: '5' },
        },
      },
      {
        // The alias holds for lib/ too, so both the host and the router are version 4.
        resolve: { alias: { express: 'express4' } },
        test: {
          ...shared,
          name: 'express4',
          include: ['spec/{http,projects,userinfo,binding}/*.spec.ts'],
          env: { EXPRESS_MAJOR: '4' },
        },
      },
      { test: { ...slow, name: 'package', include: ['spec/package/*.spec.ts'] } },
      { test: { ...slow, name: 'services', include: ['spec/services/*.spec.ts'] } },
    ],
  },
});
