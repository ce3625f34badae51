// Mistakes that weaken a check, or send the wrong data. Each gets a warning, and no answer changes.
import { createSecretKey, randomBytes } from 'node:crypto';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { makeCertificate } from '../helpers/certificates';
import { JANE, key, mount, project } from '../helpers/endpoint';
import { AUDIENCE, ISSUER, makeKey, now } from '../helpers/tokens';
import { watchWarnings } from '../helpers/warnings';

const verifyToken = (sub) => ({ sub, scope: 'openid profile email' });
const warning = (code, text) => [{ code, message: expect.stringContaining(text) }];

/** Sends each letter of `subs` as a token, and returns the warnings. */
async function warningsFor(options, subs = 'ab', headersOf = () => ({})) {
  const warnings = watchWarnings();
  const { call } = await mount(options);
  for (const token of subs) expect((await call({ token, headers: headersOf(token) })).status).toBe(200);
  return warnings;
}

describe('USERINFO_SUSPECT_OPTION', () => {
  // These warnings come once a process, so each spec gets a new copy of the library.
  let lib;
  beforeEach(async () => {
    vi.resetModules();
    lib = await import('../../lib');
  });

  it.each([
    [{ audience: undefined }, warning('USERINFO_SUSPECT_OPTION', '"audience" is undefined')],
    ...[{}, { audience: false }, { audience: AUDIENCE }].map((options) => [options, []]),
  ])('for introspection with %o', (options, expected) => {
    const warnings = watchWarnings();
    lib.createIntrospectionVerifier({ endpoint: ISSUER, clientId: 'c', clientSecret: 's', ...options });
    expect(warnings).toEqual(expected);
  });

  it.each([
    [{ aud: 'app' }, {}, warning('USERINFO_SUSPECT_OPTION', 'Name the audience')],
    [{ aud: ['reset'] }, {}, warning('USERINFO_SUSPECT_OPTION', 'Name the audience')],
    [{ aud: 'app' }, { audience: 'app' }, []],
    [{ aud: 'app', scope: 'openid' }, {}, []],
    [{ aud: undefined }, {}, []],
    [{ aud: [] }, {}, []],
  ])('for default scopes, with the claims %o and the options %o', async (claims, options, expected) => {
    const warnings = watchWarnings();
    const own = { issuer: ISSUER, audience: false, publicKey: key.publicKey, defaultScopes: ['openid'] };
    const { call } = await mount({ verifyToken: lib.createJwtVerifier({ ...own, ...options }) });
    for (const jti of 'ab')
      expect((await call({ token: await key.sign({ scope: undefined, jti, ...claims }) })).status).toBe(200);
    expect(warnings).toEqual(expected);
  });

  const bodyOf = (pem) => pem.replace(/-.*-\n/g, '');
  const line = bodyOf(key.pem.publicKey).replaceAll('\n', '');

  it.each([
    ["Keycloak's line of base64", line],
    ['that line with a line break', `${line}\n`],
    ['that line in a buffer', Buffer.from(line)],
    ['that line in a KeyObject', createSecretKey(line, 'utf8')],
    ['quoted lines of base64', JSON.stringify(bodyOf(key.pem.publicKey))],
    ['a whole PEM in base64', btoa(key.pem.publicKey)],
    ['a PEM in UTF-16', Buffer.from(`\ufeff${key.pem.publicKey}`, 'utf16le')],
    ["a certificate's base64", bodyOf(makeCertificate('issuer').cert)],
    ["an Ed25519 key's base64", bodyOf(makeKey('EdDSA').pem.publicKey)],
  ])('for a secret that is a public key: %s', async (_, secret) => {
    const warnings = watchWarnings();
    const verify = lib.createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, secret });
    expect(warnings).toEqual(warning('USERINFO_SUSPECT_OPTION', 'as the option "publicKey"'));
    await expect(verify(await key.sign())).rejects.toThrow('(option "secret" is a public key)');
  });

  it.each([
    randomBytes(32).toString('hex'),
    randomBytes(300).toString('base64'),
    Buffer.alloc(64, 0x30),
    line.slice(0, 200),
    'BEGIN with a pass phrase that is long enough',
  ])('not for an ordinary secret (%#)', (secret) => {
    const warnings = watchWarnings();
    lib.createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, secret });
    expect(warnings).toEqual([]);
  });

  it.each([
    [999, 0],
    [1000, 2],
    [30_000, 2],
  ])(
    'for a clock tolerance of %i, in a verifier and in dpop, comes %i times',
    async (clockToleranceSeconds, count) => {
      const warnings = watchWarnings();
      const verify = lib.createJwtVerifier({
        issuer: ISSUER,
        audience: AUDIENCE,
        publicKey: key.publicKey,
        clockToleranceSeconds,
      });
      lib.createUserInfoRouter(project({ dpop: { clockToleranceSeconds } }));
      expect(warnings).toEqual(
        Array(count).fill(warning('USERINFO_SUSPECT_OPTION', 'looks like milliseconds')[0]),
      );
      expect((await verify(await key.sign({ exp: now() - clockToleranceSeconds + 60 }))).sub).toBe('u1');
    },
  );
});

describe('USERINFO_SAME_RECORD', () => {
  const SAME_RECORD = warning('USERINFO_SAME_RECORD', 'three different subs');
  const objectId = () => ({ toHexString() {}, toString: () => '0f' });
  class Model {}

  it.each([
    ['an id', () => ({ ...JANE, id: 4711 })],
    ["the first sub's id", () => ({ ...JANE, id: 'a' })],
    ['a new ObjectId each time', () => ({ ...JANE, _id: objectId() })],
    ["a model's id", () => Object.assign(new Model(), { ...JANE, dataValues: { id: 1n } })],
  ])('comes once, at the third sub, for %s', async (_, findUser) => {
    expect(await warningsFor({ verifyToken, findUser }, 'aabba')).toEqual([]);
    const warnings = await warningsFor({ verifyToken, findUser }, 'abacdef');
    expect(warnings).toEqual(SAME_RECORD);
    expect(warnings[0].message).not.toContain('4711');
  });

  it.each([
    ['each sub has its own record', (id) => ({ ...JANE, id })],
    ['records have no id', () => JANE],
    ['another record comes between', (sub) => ({ ...JANE, id: sub === 'c' ? 2 : 1 })],
    ['only a getter has the id', () => Object.defineProperty({ ...JANE }, 'id', { get: () => 1 })],
  ])('does not come when %s', async (_, findUser) => {
    expect(await warningsFor({ verifyToken, findUser }, 'abcde')).toEqual([]);
  });

  it.each([
    ['three projects that each have a user 1', (sub) => ({ host: `${sub}.example` }), []],
    ['one project that is built anew each time', () => ({}), SAME_RECORD],
  ])('counts by project, with %s', async (_, headersOf, expected) => {
    const resolveProject = () => ({ verifyToken, findUser: () => ({ ...JANE, id: 1 }) });
    expect(await warningsFor({ resolveProject }, 'abc', headersOf)).toEqual(expected);
  });
});

it.each([
  [{ _doc: JANE, $__: {}, name: 'Jane' }, warning('USERINFO_EMPTY_RECORD', 'spread')],
  [
    { dataValues: JANE, name: 'Jane', email: 'j@example.com', email_verified: true },
    warning('USERINFO_EMPTY_RECORD', 'spread'),
  ],
  [{ ...JANE, _doc: 'passport' }, []],
])('warns about a spread model, even with claims added (%#)', async (record, expected) => {
  expect(await warningsFor({ verifyToken, findUser: () => record })).toEqual(expected);
});

it.each([
  ...[new Date(Date.now() + 86_400_000), String(now() + 86_400), 1n, NaN].map((nbf) => [
    nbf,
    warning('USERINFO_UNCHECKED_LIFETIME', '"nbf"'),
  ]),
  ...[undefined, null, 0, now()].map((nbf) => [nbf, []]),
])('warns about an nbf that is not a number (%#)', async (nbf, expected) => {
  expect(await warningsFor({ verifyToken: () => ({ ...verifyToken('u1'), nbf }) })).toEqual(expected);
});
