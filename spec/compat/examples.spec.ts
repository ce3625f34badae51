import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { tryExample } from '../helpers/examples';
import { ROOT, run } from '../helpers/process';
import { copyExamples } from './helpers/example-copy';
import { checkOwnTokensExample } from './helpers/own-tokens-example';

const examples = copyExamples();

it('the examples compile under strict', async () => {
  const flags =
    '--ignoreConfig --noEmit --strict --noUncheckedIndexedAccess --skipLibCheck --module node16 --types node';
  const files = readdirSync(examples, { recursive: true }).filter((file) => file.endsWith('.mts'));
  expect(
    await run(join(ROOT, 'node_modules/.bin/tsc'), [...flags.split(' '), ...files], { cwd: examples }),
  ).toBe('');
});

it('own-tokens logs a user in, serves her claims from an embedded PostgreSQL, and refuses her reset token', async () => {
  await checkOwnTokensExample(
    await tryExample(join(examples, 'own-tokens/server.mts'), 3, { DATABASE_URL: '' }),
  );
});
