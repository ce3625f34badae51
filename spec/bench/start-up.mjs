import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { here, ROUNDS } from './harness.mjs';
import { issue, jwksUri } from './issuer.mjs';
import { printRatios } from './print.mjs';

const NAMES = ['ours', 'express-oauth2-jwt-bearer', ...(process.env.BENCH_BASELINE ? ['baseline'] : [])];

/** Fresh processes in turn, with Express already loaded. */
export async function startUp() {
  const runs = Object.fromEntries(NAMES.map((name) => [name, []]));
  for (let round = 0; round < ROUNDS * 3; round++) {
    for (const name of NAMES) {
      const { stdout } = await promisify(execFile)(process.execPath, [
        here('cold-start.mjs'),
        name,
        jwksUri,
        issue(0),
      ]);
      runs[name].push(JSON.parse(stdout));
    }
  }
  printRatios(
    runs,
    'ms to the first answer',
    NAMES.slice(1).map((name) => [name, 'ours']),
  );
}
