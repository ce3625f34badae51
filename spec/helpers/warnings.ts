import { expect, vi } from 'vitest';
import { COMMON_FIELDS, DEFAULT_SCOPES } from '../../lib';
import { mount } from './endpoint';

/** A value that no warning may show. */
export const PRIVATE = 'private-value';
export const email = `${PRIVATE}@example.com`;

/** Collects our warnings until the test ends, as `{ code, message }`. */
export function watchWarnings() {
  const warnings = [];
  vi.spyOn(process, 'emitWarning').mockImplementation((message, { type, code } = {}) => {
    if (type === 'UserInfoWarning') warnings.push({ code, message });
  });
  return warnings;
}

/** Mounts a router with `options`, sends each of `tokens`, and returns the warnings, which must hold no value. */
export async function warningsFor({ tokens = ['a', 'b'], headersOf = () => ({}), status = 200, ...options }) {
  const warnings = watchWarnings();
  const { call } = await mount(options);
  for (const token of tokens) expect((await call({ token, headers: headersOf(token) })).status).toBe(status);
  expect(JSON.stringify(warnings)).not.toContain(PRIVATE);
  return warnings;
}

/** The argument of `warningsFor` that serves a record, or each of a list, twice. */
export function withRecords(records, { scope = 'openid profile email phone groups', ...options } = {}) {
  const list = [records].flat();
  return {
    tokens: [...list.keys(), ...list.keys()],
    verifyToken: (sub) => ({ sub, scope }),
    findUser: (sub) => list[sub],
    scopes: { ...DEFAULT_SCOPES, groups: ['groups'] },
    fields: COMMON_FIELDS,
    ...options,
  };
}

/** The argument of `warningsFor` whose verifier returns a good payload with some more members. */
export const withPayload = (members, options) => ({
  verifyToken: () => ({ sub: 'u1', scope: 'openid', ...members }),
  ...options,
});

export const withFields = (fields) => ({ fields: { ...COMMON_FIELDS, ...fields } });

/** Matches one warning. */
export const warning = (code, pattern) => ({
  code: `USERINFO_${code}`,
  message: expect.stringMatching(pattern),
});
