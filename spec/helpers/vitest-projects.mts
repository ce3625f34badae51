import { fileURLToPath } from 'node:url';

export const PROCESS_TAG = {
  name: 'process',
  description: 'Needs a whole process: it starts one, sets the time zone or collects garbage.',
};

/** The settings of every vitest project, here and in spec/compat. */
export const SHARED = {
  testTimeout: 60_000,
  hookTimeout: 60_000,
  tags: [PROCESS_TAG],
  setupFiles: [fileURLToPath(new URL('reset.ts', import.meta.url))],
  // Loading every package anew for each file would take longer than the specs.
  isolate: false,
  // Many specs make mistakes on purpose. Those about warnings watch `process.emitWarning`.
  execArgv: ['--expose-gc', '--disable-warning=UserInfoWarning'],
};

/** A project on one major version of Express. The alias holds for lib/ too, so the host and the router agree. */
export const onExpress = (major, test) => ({
  resolve: { alias: major === 4 ? { express: 'express4' } : {} },
  test: { ...test, name: `express${major}`, env: { EXPRESS_MAJOR: String(major) } },
});
