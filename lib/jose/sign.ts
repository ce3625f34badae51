import { constants, type KeyObject, sign } from 'crypto';
import { isOneOf, type JsonObject } from '../support/objects';
import { checkedLater, oneOf, option, optionError } from '../support/options';
import {
  algorithmsOf,
  ASYMMETRIC_ALGORITHMS,
  type AsymmetricAlgorithm,
  ED25519_ALGORITHMS,
} from './algorithms';
import { readKey } from './key-formats';

/** A key to sign with. */
export interface SigningOptions {
  /** PEM or a `KeyObject`. */
  privateKey: string | Uint8Array | KeyObject;
  /** The `kid` under which its public half is published. */
  keyId?: string | undefined;
  /** Default: `RS256`. */
  algorithm?: AsymmetricAlgorithm | undefined;
}

/** Signs JSON text as it is, and returns a compact JWS. */
export type SignJws = (payloadJson: string) => string;

/** The rules of {@link SigningOptions}. */
export const SIGNING_OPTIONS = {
  privateKey: checkedLater('a private key, as PEM or a KeyObject'),
  keyId: option.text,
  algorithm: oneOf(ASYMMETRIC_ALGORITHMS),
};

/**
 * Reads a signing key. `parameters` go into the header, beside `alg` and `kid`.
 * It signs with `node:crypto`, since jsonwebtoken has no EdDSA and writes a header in Latin-1.
 */
export function jwsSigner(factoryName: string, options: SigningOptions, parameters: JsonObject): SignJws {
  const { privateKey, keyId, algorithm = 'RS256' } = options;
  const key = readKey('private', privateKey);
  if (!key) throw optionError(factoryName, 'privateKey', `takes ${SIGNING_OPTIONS.privateKey.takes}`);
  if (!algorithmsOf(key).includes(algorithm)) {
    throw optionError(
      factoryName,
      'privateKey',
      `takes a key that fits algorithm ${algorithm} (RSA: 2048 bits or more)`,
    );
  }
  const header = encode(JSON.stringify({ alg: algorithm, ...parameters, kid: keyId }));
  // RFC 7518 3.3 to 3.5, and RFC 8037 3.1.
  const hash = isOneOf(ED25519_ALGORITHMS, algorithm) ? null : `sha${algorithm.slice(2)}`;
  const form = algorithm.startsWith('PS')
    ? { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST }
    : { key, dsaEncoding: 'ieee-p1363' as const };

  return (payloadJson) => {
    const input = `${header}.${encode(payloadJson)}`;
    return `${input}.${sign(hash, Buffer.from(input), form).toString('base64url')}`;
  };
}

function encode(json: string): string {
  return Buffer.from(json).toString('base64url');
}
