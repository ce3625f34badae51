// What the checks behind the warnings cost as a record gets wider. They are timed alone, without a socket.
import { createRequire } from 'node:module';
import { wideRecord } from './fixtures.mjs';
import { ROUNDS } from './harness.mjs';
import { print } from './print.mjs';

const load = createRequire(import.meta.url);
const WIDTHS = [15, 100, 1000, 10_000];
const FIELDS_IN_A_ROUND = 1e6;

export function warningChecks() {
  const { warnAboutRecord } = load('../../dist/advice/records.js');
  const { Warnings } = load('../../dist/advice/warnings.js');
  const { COMMON_FIELDS } = load('../../dist/claims/fields.js');
  const { releaseClaims } = load('../../dist/claims/map.js');
  const { compileTable, selectRules } = load('../../dist/claims/table.js');

  function microsecondsOf(width, { hasNewOptions, hasOwnKeys }) {
    const warnings = new Warnings();
    const project = {};
    const requests = Math.ceil(FIELDS_IN_A_ROUND / Math.max(width, 50));
    const shared = wideRecord(width);
    let milliseconds = 0;
    for (let count = 0; count < requests; count++) {
      const table = compileTable(undefined, hasNewOptions ? { ...COMMON_FIELDS } : COMMON_FIELDS, '');
      const user = hasOwnKeys ? wideRecord(width, `_${count}`) : shared;
      const rules = selectRules(table, ['profile', 'email']);
      const served = { table, user, rules, claims: releaseClaims('u1', user, rules, {}) };
      const start = performance.now();
      warnAboutRecord(warnings, project, served);
      milliseconds += performance.now() - start;
    }
    return (milliseconds * 1000) / requests;
  }

  for (const [name, variant] of Object.entries({
    'the same options': {},
    'new options for each request': { hasNewOptions: true },
    'keys of its own in each record': { hasOwnKeys: true },
  })) {
    microsecondsOf(WIDTHS[0], variant);
    for (const width of WIDTHS) {
      const rounds = Array.from({ length: ROUNDS }, () => microsecondsOf(width, variant));
      print(`${name}, ${width} fields, µs`, rounds, 1);
    }
  }
}
