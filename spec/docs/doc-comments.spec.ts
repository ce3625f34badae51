// An editor shows the samples in doc comments as tooltips, and they get pasted like any other.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';
import * as library from '../../lib';
import { codeIn, readPage } from '../helpers/docs';
import { mount } from '../helpers/endpoint';
import { ROOT } from '../helpers/process';

const { COMMON_FIELDS, DEFAULT_SCOPES } = library;

/** Each sample in lib/ that declares a scope table or a field table, after the name of its file. */
const SAMPLES = readdirSync(join(ROOT, 'lib'), { recursive: true })
  .filter((file) => file.endsWith('.ts'))
  .flatMap((file) => codeIn(readPage(join('lib', file)).replace(/^ +\* ?/gm, '')).map((code) => [file, code]))
  .filter(([, code]) => /^const (fields|scopes)\b/m.test(code));

const team = { id: 7, name: 'staff', webhookSecret: 's3cret', owner: { passwordHash: 's3cret' } };
const USER = { id: 'u1', email: 'jane@example.com', passwordHash: 's3cret', teams: [team], groups: [team] };

/** Serves a record with a sample's tables, to a token with every scope. */
async function serve(code, user) {
  const body = `let fields, scopes; ${ts.transpile(code, { target: 'es2022' }).replace(/^const /gm, '')}; return { fields, scopes };`;
  const tables = new Function(...Object.keys(library), body)(...Object.values(library));
  const { fields, scopes = { ...DEFAULT_SCOPES, ...(fields.groups && { groups: ['groups'] }) } } = tables;
  const verifyToken = () => ({ sub: 'u1', scope: ['openid', ...Object.keys(scopes)] });
  return (await mount({ verifyToken, findUser: () => user, fields, scopes })).call({ token: 't' });
}

it('finds the samples', () => {
  expect(SAMPLES.map(([file]) => file)).toEqual(
    expect.arrayContaining(['claims/fields.ts', 'claims/scopes.ts']),
  );
});

describe.each(SAMPLES)('a sample in %s (%#)', (_, code) => {
  it("sends no secret of a record's or of its relations'", async () => {
    const { status, text, json } = await serve(code, USER);
    expect([status, json.email]).toEqual([200, USER.email]);
    expect(json.groups).toEqual(code.includes('groups') ? ['staff'] : undefined);
    expect(text).not.toContain('s3cret');
  });

  const flags = ['email_verified', 'phone_number_verified'].flatMap((claim) =>
    (code.includes('COMMON_FIELDS') ? COMMON_FIELDS[claim] : [claim]).map((name) => [claim, name]),
  );
  it.each(flags)('reads %s from %s', async (claim, name) => {
    for (const flag of [true, false]) {
      const user = { ...USER, phone_number: '+15550100', [name]: flag };
      expect((await serve(code, user)).json[claim]).toBe(flag);
    }
  });
});
