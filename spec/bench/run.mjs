// npm run bench [-- section ...]. It needs Linux, two cores and wrk. README.md beside this has the method.
import { cpus } from 'node:os';
import { ROUNDS } from './harness.mjs';
import { memory } from './memory.mjs';
import { overload } from './overload.mjs';
import { signIn } from './sign-in.mjs';
import { speed } from './speed.mjs';
import { startUp } from './start-up.mjs';
import { warningChecks } from './warnings.mjs';

const sections = {
  ...speed,
  warnings: warningChecks,
  'start-up': startUp,
  ...memory,
  ...overload,
  'sign-in': signIn,
};

const MAIN = [
  'postgres',
  'own-postgres',
  'first-seen',
  'own-tokens',
  'repeated',
  'own-repeated',
  'full-cache',
  'twice',
  'memory',
];

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(sections);
const chosen = names.flatMap((name) => (name === 'main' ? MAIN : name));
if (!chosen.every((name) => Object.hasOwn(sections, name)))
  throw new Error(`The sections are main, ${Object.keys(sections).join(', ')}.`);
console.log(
  `Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}; medians of ${ROUNDS} rounds`,
);
for (const name of chosen) {
  console.log(name);
  await sections[name]();
}
