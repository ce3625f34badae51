import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { expect, it } from 'vitest';
import { algorithmsOf, isNameOf, problemWithKey } from '../../lib/jose/algorithms';
import { key } from '../helpers/endpoint';

const generate = (type, options) => generateKeyPairSync(type, options).publicKey;
const withExponent = (byte) =>
  createPublicKey({ key: { ...key.bareJwk, e: Buffer.from([byte]).toString('base64url') }, format: 'jwk' });

it.each([
  ['has 1024 bits, and RSA needs 2048', () => generate('rsa', { modulusLength: 1024 })],
  ['has an unsafe exponent', () => withExponent(1)],
  ['is of the unsupported type `secp256k1`', () => generate('ec', { namedCurve: 'secp256k1' })],
  ['is of the unsupported type `ed448`', () => generate('ed448')],
])('fits no algorithm to a key that %s', (problem, make) => {
  const publicKey = make();
  expect([algorithmsOf(publicKey), problemWithKey(publicKey)]).toEqual([[], problem]);
});

it('takes an RSA key with the least exponent that is safe', () => {
  expect(algorithmsOf(withExponent(3))).toContain('RS256');
});

it.each([
  ['EdDSA', 'Ed25519', true],
  ['Ed25519', 'EdDSA', true],
  ['EdDSA', 'ES256', false],
  ['ES256', 'EdDSA', false],
])('says whether %s is also named %s', (algorithm, alg, expected) => {
  expect(isNameOf(algorithm, alg)).toBe(expected);
});
