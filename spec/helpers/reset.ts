import { afterEach, vi } from 'vitest';

// Files share a worker, so nothing that a spec has replaced may outlive it.
afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
  vi.unstubAllGlobals();
});
