import type { KeyObject } from 'crypto';
import { isOneOf } from '../support/objects';
import { quote } from '../support/text';

const RSA_ALGORITHMS = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'] as const;
const EC_ALGORITHMS = { prime256v1: 'ES256', secp384r1: 'ES384', secp521r1: 'ES512' } as const;

/** The two names of a signature by an Ed25519 key. */
export const ED25519_ALGORITHMS = ['EdDSA', 'Ed25519'] as const;

/** The algorithms that use a shared secret. */
export const HMAC_ALGORITHMS = ['HS256', 'HS384', 'HS512'] as const;

/** The algorithms that use a key pair. */
export const ASYMMETRIC_ALGORITHMS = [
  ...RSA_ALGORITHMS,
  ...Object.values(EC_ALGORITHMS),
  ...ED25519_ALGORITHMS,
] as const;

/** A JWS algorithm that uses a key pair. */
export type AsymmetricAlgorithm = (typeof ASYMMETRIC_ALGORITHMS)[number];

/** A JWS algorithm. */
export type Algorithm = AsymmetricAlgorithm | (typeof HMAC_ALGORITHMS)[number];

const MIN_RSA_BITS = 2048;

/** RFC 7518 3.2, for HS256. */
export const MIN_SECRET_BYTES = 32;

/** The algorithms that a key fits: none, if it is weak or of an unsupported type. */
export function algorithmsOf(key: KeyObject): readonly Algorithm[] {
  if (key.type === 'secret') return (key.symmetricKeySize ?? 0) >= MIN_SECRET_BYTES ? HMAC_ALGORITHMS : [];
  const { modulusLength = 0, publicExponent = 0n, namedCurve = '' } = key.asymmetricKeyDetails ?? {};
  switch (key.asymmetricKeyType) {
    case 'rsa':
      // With an exponent of 1, anyone can sign.
      return modulusLength >= MIN_RSA_BITS && publicExponent >= 3n ? RSA_ALGORITHMS : [];
    case 'ec':
      return namedCurve in EC_ALGORITHMS ? [EC_ALGORITHMS[namedCurve as keyof typeof EC_ALGORITHMS]] : [];
    case 'ed25519':
      return ED25519_ALGORITHMS;
    default:
      return [];
  }
}

/** Whether an `alg` names an algorithm. Ed25519 has two names. */
export function isNameOf(algorithm: Algorithm, alg: unknown): boolean {
  return alg === algorithm || (isOneOf(ED25519_ALGORITHMS, alg) && isOneOf(ED25519_ALGORITHMS, algorithm));
}

/** Why a key fits no algorithm. */
export function problemWithKey(key: KeyObject): string {
  const { modulusLength = 0, namedCurve } = key.asymmetricKeyDetails ?? {};
  if (key.asymmetricKeyType !== 'rsa')
    return `is of the unsupported type ${quote(namedCurve ?? key.asymmetricKeyType)}`;
  return modulusLength < MIN_RSA_BITS
    ? `has ${modulusLength} bits, and RSA needs ${MIN_RSA_BITS}`
    : 'has an unsafe exponent';
}
