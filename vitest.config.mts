import { defineConfig } from 'vitest/config';

const shared = { testTimeout: 60_000, hookTimeout: 60_000, restoreMocks: true, unstubEnvs: true };
const slow = { testTimeout: 240_000, hookTimeout: 240_000 };

export default defineConfig({
  test: {
    maxWorkers: 2,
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
          include: ['spec/{http,userinfo,binding}/*.spec.ts'],
          env: { EXPRESS_MAJOR: '4' },
        },
      },
      { test: { ...slow, name: 'package', include: ['spec/package/*.spec.ts'] } },
      { test: { ...slow, name: 'services', include: ['spec/services/*.spec.ts'] } },
    ],
  },
});
