// A lookup that ignores `sub` sends one user's data to everyone. Each letter of `tokens` is a sub.
import { describe, expect, it } from 'vitest';
import { JANE } from '../helpers/endpoint';
import { warning, warningsFor } from '../helpers/warnings';

const verifyToken = (sub) => ({ sub, scope: 'openid profile email' });

describe('USERINFO_SAME_RECORD', () => {
  const SAME_RECORD = [warning('SAME_RECORD', 'three different subs')];
  const objectId = () => ({ toHexString() {}, toString: () => '0f' });
  class Model {}

  it.each([
    ['an id', () => ({ ...JANE, id: 4711 })],
    ["the first sub's id", () => ({ ...JANE, id: 'a' })],
    ['a new ObjectId each time', () => ({ ...JANE, _id: objectId() })],
    ["a model's id", () => Object.assign(new Model(), { ...JANE, dataValues: { id: 1n } })],
  ])('comes once, at the third sub, for %s', async (_, findUser) => {
    expect(await warningsFor({ verifyToken, findUser, tokens: 'aabba' })).toEqual([]);
    const warnings = await warningsFor({ verifyToken, findUser, tokens: 'abacdef' });
    expect(warnings).toEqual(SAME_RECORD);
    expect(warnings[0].message).not.toContain('4711');
  });

  it.each([
    ['each sub has its own record', (id) => ({ ...JANE, id })],
    ['records have no id', () => JANE],
    ['another record comes between', (sub) => ({ ...JANE, id: sub === 'c' ? 2 : 1 })],
    ['only a getter has the id', () => Object.defineProperty({ ...JANE }, 'id', { get: () => 1 })],
  ])('does not come when %s', async (_, findUser) => {
    expect(await warningsFor({ verifyToken, findUser, tokens: 'abcde' })).toEqual([]);
  });

  it.each([
    ['three projects that each have a user 1', (sub) => ({ host: `${sub}.example` }), []],
    ['one project that is built anew each time', () => ({}), SAME_RECORD],
  ])('counts by project, with %s', async (_, headersOf, expected) => {
    const resolveProject = () => ({ verifyToken, findUser: () => ({ ...JANE, id: 1 }) });
    expect(await warningsFor({ resolveProject, tokens: 'abc', headersOf })).toEqual(expected);
  });
});
