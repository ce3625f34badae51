import { expect, onTestFinished } from 'vitest';
import { request } from './http';
import { launchScript } from './process';

/** Starts an example, and makes the requests of the curl commands that it prints. */
export async function tryExample(file, count, env) {
  const example = launchScript(file, { PORT: '0', ...env });
  onTestFinished(() => example.stop());
  return tryCommands(example, count);
}

/** Waits for `count` curl commands, and makes the requests of those that send only headers. */
export async function tryCommands(example, count) {
  await example.printed(new RegExp(`(\\ncurl .*\\n[^]*){${count}}`));
  const answers = [];
  for (const [, url, flags] of example.output.matchAll(/^curl (\S+)((?: -H "[^"$`\\]+")+)$/gm)) {
    const headers = Object.fromEntries(
      [...flags.matchAll(/"([\w-]+): (.+?)"/g)].map((match) => match.slice(1)),
    );
    answers.push({ ...(await request(url, { path: new URL(url).pathname, headers })), url, sent: headers });
  }
  expect(example.output).not.toContain('Warning');
  return { answers, bodies: answers.map(({ json }) => json), output: example.output };
}

export const ok = (claims) => ({ ...claims, request_id: expect.any(String), status_code: 200 });
export const refused = (error) => expect.objectContaining({ error });
export const email = { email: 'jane@example.com', email_verified: true };
