// The field tables that teach `fields`. Those of the store recipes get the same check in spec/compat.
import { expect, it } from 'vitest';
import { OIDC_SCOPES } from '../../lib';
import { readPage } from '../helpers/docs';
import { key } from '../helpers/endpoint';
import { expectCommonNamesToBeRead, withSecrets } from '../helpers/recipe-checks';
import { blocksOf, serveSample } from '../helpers/samples';

const JANE = {
  id: 1,
  email: 'jane@example.com',
  emailVerified: null,
  confirmedAt: null,
  teams: [{ id: 'staff', name: 'staff' }],
};
const token = await key.sign({ scope: 'openid profile email phone groups' });

const README = blocksOf('README.md').get('Swap in your user store 2');
const CLAIMS = blocksOf('docs/claims.md').get('Fields');
const TESTING = blocksOf('docs/testing.md').get('Your records, with the mapper');
const PROJECTS = blocksOf('docs/projects.md').get('Memory');
const EXAMPLE = readPage('examples/row-lookup.mts');

/** Serves the `fields` in some code, and returns a function that gives the claims of a record. */
async function serveFieldsIn(code) {
  let stored;
  const [table] = /^const fields\b.*?^}\)?;/ms.exec(code);
  const { call } = await serveSample(`${table} createUserInfoRouter({ verifyToken, findUser, fields });`, {
    names: { findUser: () => stored },
    options: { scopes: { ...OIDC_SCOPES, groups: ['groups'] } },
  });
  return async (record) => {
    stored = record;
    return (await call({ token })).json;
  };
}

it.each([
  ['the README', README, []],
  ['the claims page', CLAIMS, ['name', 'email_verified']],
  ['the testing page', TESTING, ['email_verified']],
  ['the projects page', PROJECTS, []],
  ['the row-lookup example', EXAMPLE, []],
])('%s reads each common name of a claim that it does not replace', async (_, code, replaced) =>
  expectCommonNamesToBeRead({ record: JANE, claimsOf: await serveFieldsIn(code), replaced }),
);

it.each([
  ['the claims page', CLAIMS],
  ['the testing page', TESTING],
  ['the projects page', PROJECTS],
  ['the row-lookup example', EXAMPLE],
])("%s sends the names of a user's teams, and none of their secrets", async (_, code) => {
  const claimsOf = await serveFieldsIn(code);
  expect((await claimsOf(withSecrets(JANE))).groups).toEqual(['staff']);
  expect((await claimsOf({ ...JANE, teams: [] })).groups).toEqual([]);
});

it.each([
  ['the claims page', CLAIMS],
  ['the testing page', TESTING],
  ['the projects page', PROJECTS],
])('%s sends an empty list for teams that are null', async (_, code) => {
  const claimsOf = await serveFieldsIn(code);
  expect((await claimsOf({ ...JANE, teams: null })).groups).toEqual([]);
});

it('leaves out a list that is null, as the claims page warns', async () => {
  const claimsOf = await serveFieldsIn(README);
  expect(await claimsOf({ ...JANE, groups: null })).not.toHaveProperty('groups');
});

it.each([
  [1704164645, true],
  [0, false],
  [null, false],
  [undefined, false],
])("the claims page's function for a numeric time reads %o as %s", async (confirmedAt, flag) => {
  const [, compare] = /compare it, as in `(.*?)`/.exec(readPage('docs/claims.md'));
  const claimsOf = await serveFieldsIn(`const fields = {\n email_verified: ${compare}\n};`);
  expect((await claimsOf({ ...JANE, confirmedAt })).email_verified).toBe(flag);
});
