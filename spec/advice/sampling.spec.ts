// After a project's first 1,000 records, only the search for a field under another name skips any.
import { expect, it } from 'vitest';
import { COMMON_FIELDS, DEFAULT_SCOPES } from '../../lib';
import { mount } from '../helpers/endpoint';
import { email, warning, watchWarnings } from '../helpers/warnings';

const GOOD = { id: 'u1', name: 'Jane', email, email_verified: true, disabled: false };
const MISSPELT = { ...GOOD, frist_name: 'Jane' };

async function setUp({ hasProjects = false } = {}) {
  const warnings = watchWarnings();
  let record;
  const options = {
    verifyToken: () => ({ sub: 'u1', scope: 'openid profile email groups' }),
    findUser: () => record,
    scopes: { ...DEFAULT_SCOPES, groups: ['groups'] },
    fields: COMMON_FIELDS,
  };
  const resolveProject = ({ projectId }) => ({ ...options, projectId });
  const { call } = await mount(hasProjects ? { resolveProject } : options);
  async function serve(next, count = 1, projectId = 'a') {
    record = next;
    const init = { token: 't', ...(hasProjects && { path: `/v1/public/${projectId}/oauth2/userinfo` }) };
    for (let sent = 0; sent < count; sent++) expect((await call(init)).status).toBe(200);
  }
  return { warnings, serve };
}

it("searches each of a project's first 1,000 records", async () => {
  const { warnings, serve } = await setUp();
  await serve(GOOD, 999);
  await serve(MISSPELT);
  expect(warnings).toEqual([warning('UNMAPPED_FIELD', /"frist_name"/)]);
});

it('then searches one in 100, and counts for each project, even with new options in each request', async () => {
  const { warnings, serve } = await setUp({ hasProjects: true });
  await serve(GOOD, 1000);
  await serve(MISSPELT);
  expect(warnings).toEqual([]);
  await serve({ ...GOOD, lats_name: 'Doe' }, 1, 'b');
  expect(warnings).toEqual([warning('UNMAPPED_FIELD', /"lats_name"/)]);
  await serve(MISSPELT, 99);
  expect(warnings.slice(1)).toEqual([warning('UNMAPPED_FIELD', /"frist_name"/)]);
});

it('still shows every other warning a single record', async () => {
  const { warnings, serve } = await setUp();
  await serve(GOOD, 1000);
  for (const [record, code, pattern] of [
    [{ ...GOOD, disabled: true }, 'INACTIVE_USER', /"disabled"/],
    // As many columns as the record before, and only the last differs.
    [{ id: 'u1', name: 'Jane', email, email_verified: true, banned: true }, 'INACTIVE_USER', /"banned"/],
    [{ ...GOOD, status: 'deleted' }, 'INACTIVE_USER', /"status"/],
    [{ id: 'u1', email }, 'UNMAPPED_FIELD', /without "email_verified"/],
    [{}, 'EMPTY_RECORD', /no field at all/],
    [{ id: null, name: null, email: null }, 'EMPTY_RECORD', /are null/],
    [{ ...GOOD, groups: '{admin,staff}' }, 'MODEL_IN_CLAIM', /groups/],
  ]) {
    await serve(record);
    await serve(GOOD);
    expect(warnings.splice(0)).toEqual([warning(code, pattern)]);
  }
});
