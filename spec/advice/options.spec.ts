// Options that are allowed, but weaken a check. Each gets a warning, and no answer changes.
import { createSecretKey, randomBytes } from 'node:crypto';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { makeCertificate } from '../helpers/certificates';
import { key, mount, project } from '../helpers/endpoint';
import { AUDIENCE, ISSUER, makeKey, now } from '../helpers/tokens';
import { warning, watchWarnings } from '../helpers/warnings';

describe('USERINFO_SUSPECT_OPTION', () => {
  // These warnings come once a process, so each spec gets a new copy of the library.
  let lib;
  beforeEach(async () => {
    vi.resetModules();
    lib = await import('../../lib');
  });

  it.each([
    [{ audience: undefined }, [warning('SUSPECT_OPTION', '"audience" is undefined')]],
    ...[{}, { audience: false }, { audience: AUDIENCE }].map((options) => [options, []]),
  ])('for introspection with %o', (options, expected) => {
    const warnings = watchWarnings();
    lib.createIntrospectionVerifier({ endpoint: ISSUER, clientId: 'c', clientSecret: 's', ...options });
    expect(warnings).toEqual(expected);
  });

  it.each([
    [{ aud: 'app' }, {}, [warning('SUSPECT_OPTION', 'Name the audience')]],
    [{ aud: ['reset'] }, {}, [warning('SUSPECT_OPTION', 'Name the audience')]],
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
    expect(warnings).toEqual([warning('SUSPECT_OPTION', 'as the option "publicKey"')]);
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
      expect(warnings).toEqual(Array(count).fill(warning('SUSPECT_OPTION', 'looks like milliseconds')));
      expect((await verify(await key.sign({ exp: now() - clockToleranceSeconds + 60 }))).sub).toBe('u1');
    },
  );
});
