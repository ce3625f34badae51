import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { vi } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Starts a program. `output` grows as it prints, and `stop` resolves to its exit code. `detached` stops its children too. */
export function launch(command, args, { env, cwd = ROOT, detached } = {}) {
  const child = spawn(command, args, {
    cwd,
    detached,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const running = {
    output: '',
    exited: once(child, 'close').then(([code]) => code),
    printed: (pattern, timeoutMs = 30_000) =>
      vi.waitFor(() => running.output.match(pattern) ?? Promise.reject(new Error(running.output)), timeoutMs),
    stop: (signal = 'SIGTERM') => (
      detached ? process.kill(-child.pid, signal) : child.kill(signal),
      running.exited
    ),
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (running.output += chunk));
  return running;
}

export const launchScript = (file, env) => launch(process.execPath, ['--import', 'tsx', file], { env });

/** Runs a program to its end, and returns what it printed. It throws that if the program fails. */
export async function run(command, args, options) {
  const running = launch(command, args, options);
  if ((await running.exited) !== 0)
    throw new Error(`${command} ${args.join(' ')} failed:\n${running.output}`);
  return running.output;
}
