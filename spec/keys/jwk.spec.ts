import { expect, it } from 'vitest';
import { createJwtVerifier } from '../../lib';
import { key } from '../helpers/endpoint';
import { keySet, remoteServer } from '../helpers/remote';
import { accessClaims, AUDIENCE, ISSUER, makeKey, signUnchecked } from '../helpers/tokens';

const [spare, weak] = [makeKey(), makeKey('RS256', key.kid, 1024)];
const { p, q } = key.privateKey.export({ format: 'jwk' });
const token = await key.sign();

async function verifiersOf(keys, issuer = ISSUER) {
  const { url } = await remoteServer({ '/': keySet(...keys) });
  return [() => ({ jwksUri: url }), () => ({ jwks: { keys } })].map(
    (source) => async (sent) => createJwtVerifier({ issuer, audience: AUDIENCE, ...source() })(sent),
  );
}

it.each([
  [/has 1024 bits/, weak.jwk, signUnchecked(accessClaims(), { alg: 'RS256', kid: key.kid }, weak.privateKey)],
  [/lacks n and e, and x5c is not read/, { kty: 'RSA', kid: key.kid, x5c: ['MIIB'] }],
  [/private member p/, { ...key.jwk, p, q }],
  [/use `enc`/, { ...key.jwk, use: 'enc' }],
  [/key_ops/, { ...key.jwk, key_ops: ['encrypt'] }],
  [/alg `RSA-OAEP`/, { ...key.jwk, alg: 'RSA-OAEP' }],
  [/kty `XYZ`/, { kty: 'XYZ', kid: key.kid }],
  [/lacks n\)/, { ...key.jwk, n: undefined }],
  [/a member alg that is not text/, { ...key.jwk, alg: 256 }],
  [/a member kid that is not text/, { ...key.jwk, kid: 1 }],
  [/is not an object/, 'text'],
  [/malformed/, { ...spare.jwk, kid: key.kid, x: 'AA' }],
])('skips a key, fetched or given, and says that it %s', async (reason, jwk, sent = token) => {
  for (const verify of await verifiersOf([jwk])) await expect(verify(sent)).rejects.toThrow(reason);
  for (const verify of await verifiersOf([jwk, spare.jwk])) {
    await expect(verify(sent)).rejects.toMatchObject({
      code: 'invalid_token',
      message: expect.stringMatching(reason),
    });
    expect((await verify(await spare.sign())).sub).toBe('u1');
  }
});

it('names only the keys that the token asks for, or all of them if it has no kid', async () => {
  const keys = [
    { ...key.jwk, kid: 'enc', use: 'enc' },
    { ...spare.jwk, kid: 'ec' },
  ];
  for (const verify of await verifiersOf(keys)) {
    const reasonFor = async (kid) => verify(await key.sign({}, { kid })).catch(({ message }) => message);
    expect(await reasonFor('ec')).toBe(
      'the issuer has no usable RS256 key with kid `ec` (key `ec` is for ES256)',
    );
    expect(await reasonFor(undefined)).toBe(
      'the issuer has no usable RS256 key (key `enc` has use `enc`, not sig; key `ec` is for ES256)',
    );
  }
});

it('names a skipped key that might have verified the signature, and no other', async () => {
  const stranger = makeKey('ES256', spare.kid);
  const keys = [spare.jwk, { ...stranger.jwk, use: 'enc' }, { ...key.jwk, use: 'enc' }];
  for (const verify of await verifiersOf(keys)) {
    await expect(verify(await stranger.sign())).rejects.toMatchObject({
      message: `the signature is not valid (key \`${spare.kid}\` has use \`enc\`, not sig)`,
    });
  }
});

it('takes an empty kid for none, in a token and in a key', async () => {
  for (const verify of await verifiersOf([key.jwk, { ...spare.jwk, kid: '' }])) {
    expect((await verify(await key.sign({}, { kid: '' }))).sub).toBe('u1');
    expect((await verify(await spare.sign())).sub).toBe('u1');
  }
});

it('tries no more than ten keys for a token without a kid', async () => {
  const signers = Array.from({ length: 11 }, () => makeKey());
  for (const verify of await verifiersOf(signers.map(({ jwk }) => jwk))) {
    expect((await verify(await signers[9].sign({}, { kid: undefined }))).sub).toBe('u1');
    await expect(verify(await signers[10].sign({}, { kid: undefined }))).rejects.toThrow(/signature/);
    expect((await verify(await signers[10].sign())).sub).toBe('u1');
  }
});

const v2 = (tenant) => `https://login.microsoftonline.com/${tenant}/v2.0`;
const v1 = (tenant) => `https://sts.windows.net/${tenant}/`;

it.each([
  [v2('a'), { iss: v2('a') }, true],
  [v2('a'), { iss: v1('a') }, true],
  [v2('a'), { iss: v2('b') }, false],
  [v2('a'), { iss: v1('b'), tid: 'a' }, false],
  [v2('{tenantid}'), { iss: v2('b'), tid: 'b' }, true],
  [v2('{tenantid}'), { iss: v1('b') }, true],
  [v2('{tenantid}'), { iss: v2('b'), tid: 'a' }, false],
  [v2('{tenantid}'), { iss: ISSUER }, false],
  [v2('{tenantid}'), { iss: v1('contoso') }, true],
])('lets a key of the issuer %s verify %j: %s', async (issuer, claims, passes) => {
  for (const verify of await verifiersOf(
    [{ ...key.jwk, issuer }],
    [v2('a'), v2('b'), v1('a'), v1('b'), v1('contoso'), ISSUER],
  )) {
    const outcome = await verify(await key.sign(claims)).then(() => 'passes', String);
    expect(outcome).toMatch(passes ? 'passes' : 'is for the issuer');
  }
});

it.each([2040, 2047])('refuses an RSA key of %i bits, wherever it comes from', async (bits) => {
  const short = makeKey('RS256', 'short', bits);
  const signed = signUnchecked(accessClaims(), { alg: 'RS256', kid: 'short' }, short.privateKey);
  const reason = `has ${bits} bits, and RSA needs 2048`;
  for (const verify of await verifiersOf([short.jwk, key.jwk])) {
    await expect(verify(signed)).rejects.toThrow(reason);
    expect((await verify(token)).sub).toBe('u1');
  }
  expect(() => createJwtVerifier({ issuer: ISSUER, audience: AUDIENCE, publicKey: short.publicKey })).toThrow(
    reason,
  );
});
