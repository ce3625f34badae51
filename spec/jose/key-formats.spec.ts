import { jwtVerify } from 'jose';
import { describe, expect, it } from 'vitest';
import { createIntrospectionVerifier, createJwtSigner, createJwtVerifier } from '../../lib';
import { makeCertificate } from '../helpers/certificates';
import { key } from '../helpers/endpoint';
import { json, remoteServer } from '../helpers/remote';
import { accessClaims, AUDIENCE, ISSUER, makeKey, signJson } from '../helpers/tokens';

const token = await key.sign();
const verifierWith = (source) => createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, ...source });
const signWith = (options) =>
  createJwtSigner({ issuer: ISSUER, ...options })({ sub: 'u1' }, { token: { clientId: 'app' } });

describe.each(
  Object.entries({
    'backslash and n': (pem) => pem.replaceAll('\n', '\\n'),
    'doubled escapes': (pem) => pem.replaceAll('\n', '\\\\r\\\\n'),
    'CR line ends': (pem) => pem.replaceAll('\n', '\r'),
    'spaces for line breaks': (pem) => pem.replaceAll('\n', ' '),
    'no line breaks': (pem) => pem.replaceAll('\n', ''),
    indentation: (pem) => pem.replace(/^/gm, '    '),
    "JSON's quotes and escaped slashes": (pem) => JSON.stringify(pem).replaceAll('/', '\\/'),
    'percent-encoding': encodeURIComponent,
    'form-encoding': (pem) => new URLSearchParams({ k: pem }).toString().slice(2),
    base64: btoa,
    'UTF-16LE': (pem) => Buffer.from(`\ufeff${pem.replaceAll('\n', '\r\n')}`, 'utf16le'),
    'UTF-16BE': (pem) => Buffer.from(`\ufeff${pem}`, 'utf16le').swap16(),
    'UTF-16 that was read as UTF-8': (pem) => Buffer.from(`\ufeff${pem}`, 'utf16le').toString(),
  }),
)('a PEM with %s', (_, respell) => {
  const privateKey = respell(key.pem.privateKey);

  it('verifies', async () =>
    expect((await verifierWith({ publicKey: respell(key.pem.publicKey) })(token)).sub).toBe('u1'));

  it('signs', async () =>
    expect((await jwtVerify(signWith({ privateKey }), key.publicKey)).payload.sub).toBe('u1'));

  it('authenticates introspection', async () => {
    const { url, hits } = await remoteServer({ '/': json({ active: true, token_type: 'Bearer' }) });
    await createIntrospectionVerifier({
      endpoint: url,
      clientId: 'c',
      authMethod: 'private_key_jwt',
      privateKey,
    })('t');
    const assertion = new URLSearchParams(hits[0].body).get('client_assertion');
    expect((await jwtVerify(assertion, key.publicKey)).payload).toMatchObject({
      iss: 'c',
      sub: 'c',
      aud: url,
    });
  });
});

it('reads a respelt certificate, and a respelt key in the older form', async () => {
  const certificate = makeCertificate('issuer');
  const privateKey = key.privateKey.export({ type: 'pkcs1', format: 'pem' }).replaceAll('\n', '\\n');
  expect((await jwtVerify(signWith({ privateKey }), key.publicKey)).payload.sub).toBe('u1');
  const signed = signWith({ privateKey: certificate.key, algorithm: 'ES256' });
  expect(
    (await verifierWith({ publicKey: certificate.cert.replaceAll('\n', ' '), audience: 'app' })(signed)).sub,
  ).toBe('u1');
});

it.each([key.pem.publicKey.slice(0, 200), key.pem.publicKey.replace(/\n.*\n/, '\n'), 'junk', 42])(
  'refuses what is no whole key (%#)',
  (publicKey) => {
    expect(() => verifierWith({ publicKey })).toThrow(/"publicKey" takes a public key/);
  },
);

const bodyOf = (pem) => pem.replace(/-.*-\n/g, '');

it.each([
  ['on one line, as Keycloak shows it', bodyOf(key.pem.publicKey).replaceAll('\n', '')],
  ['in lines', bodyOf(key.pem.publicKey)],
  ['quoted, with escaped line breaks', JSON.stringify(bodyOf(key.pem.publicKey))],
  ['in a buffer', Buffer.from(bodyOf(key.pem.publicKey))],
  ['in the older form', bodyOf(key.publicKey.export({ type: 'pkcs1', format: 'pem' }))],
])("reads a public key's base64 %s", async (_, publicKey) => {
  expect((await verifierWith({ publicKey })(token)).sub).toBe('u1');
});

it("reads the base64 of a certificate and of an Ed25519 key, and not a weak key's", async () => {
  const [certificate, edwards] = [makeCertificate('issuer'), makeKey('EdDSA')];
  const signed = signWith({ privateKey: certificate.key, algorithm: 'ES256' });
  expect((await verifierWith({ publicKey: bodyOf(certificate.cert), audience: 'app' })(signed)).sub).toBe(
    'u1',
  );
  expect((await verifierWith({ publicKey: bodyOf(edwards.pem.publicKey) })(await edwards.sign())).sub).toBe(
    'u1',
  );
  expect(() => verifierWith({ publicKey: bodyOf(makeKey('RS256', 'weak', 1024).pem.publicKey) })).toThrow(
    /1024 bits/,
  );
});

it.each([key.jwk, JSON.stringify(key.jwk), { keys: [key.jwk] }])(
  'names jwks for a JWK in publicKey (%#)',
  (publicKey) => {
    expect(() => verifierWith({ publicKey })).toThrow(/For a JWK, use jwks: /);
  },
);

it('never respells a shared secret', async () => {
  const secret = `${'s'.repeat(32)}\\n`;
  const sign = (text) => signJson(accessClaims(), { alg: 'HS256' }, Buffer.from(text));
  expect((await verifierWith({ secret })(await sign(secret))).sub).toBe('u1');
  await expect(verifierWith({ secret })(await sign(secret.replace('\\n', '\n')))).rejects.toThrow(
    /signature/,
  );
});

it.each(['RS256', 'PS384', 'ES512', 'EdDSA'])('writes a keyId in UTF-8 with %s', async (algorithm) => {
  const { privateKey, publicKey } = makeKey(algorithm);
  const { protectedHeader } = await jwtVerify(signWith({ privateKey, algorithm, keyId: 'clé-1' }), publicKey);
  expect(protectedHeader.kid).toBe('clé-1');
});

it('refuses 4 MiB of backslashes, which a pattern that looks back over them would take hours for', () => {
  expect(() => createJwtVerifier({ issuer: 'i', audience: 'a', publicKey: '\\'.repeat(2 ** 22) })).toThrow(
    TypeError,
  );
});

it.each(['d', 'p', 'q', 'dp', 'dq', 'qi', 'oth', 'k'])(
  'uses no published key that has the secret member %s',
  (member) => {
    expect(() => verifierWith({ jwks: { keys: [{ ...key.jwk, [member]: 'AQAB' }] } })).toThrow(TypeError);
  },
);

it('takes a secret of 32 bytes, and says what it takes for one of 31', () => {
  expect(verifierWith({ secret: 'é'.repeat(16) })).toBeTypeOf('function');
  expect(() => verifierWith({ secret: 's'.repeat(31) })).toThrow('of 32 bytes or more');
});
