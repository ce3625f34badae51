import { expect } from 'vitest';
import { COMMON_FIELDS, DEFAULT_SCOPES } from '../../lib';
import { mount } from './endpoint';
import { watchWarnings } from './warnings';

export const PRIVATE = 'private-value';
export const email = `${PRIVATE}@example.com`;
const scopes = { ...DEFAULT_SCOPES, groups: ['groups'] };
export const withFields = (fields) => ({ fields: { ...COMMON_FIELDS, ...fields } });

/** Serves each record twice, and returns the warnings, which must hold no value. */
export async function warningsFor(records, { scope = 'openid profile email phone groups', ...options } = {}) {
  const warnings = watchWarnings();
  const list = [records].flat();
  const verifyToken = (sub) => ({ sub, scope });
  const { call } = await mount({
    verifyToken,
    findUser: (sub) => list[sub],
    scopes,
    fields: COMMON_FIELDS,
    ...options,
  });
  for (const index of [...list.keys(), ...list.keys()])
    expect((await call({ token: index })).status).toBe(200);
  expect(JSON.stringify(warnings)).not.toContain(PRIVATE);
  return warnings;
}

export const warning = (code, pattern) => ({
  code: `USERINFO_${code}`,
  message: expect.stringMatching(pattern),
});
