import { createPrivateKey, type KeyObject } from 'node:crypto';
import { types } from 'node:util';
import { claimsToJson } from '../claims/map';
import type { Claims } from '../claims/types';
import { signJws } from '../jose/jws';
import { algorithmsOf, ASYMMETRIC_ALGORITHMS, type AsymmetricAlgorithm, tryImport } from '../jose/keys';
import { Failure } from '../support/failure';
import { checkedLater, oneOf, option } from '../support/option-rules';
import { optionChecker, optionError } from '../support/options';

/** Options of {@link createJwtSigner}. */
export interface JwtSignerOptions {
  /** The `iss` that clients expect. */
  issuer: string;
  /** PEM or a `KeyObject`. Clients find its public half in the issuer's key set. */
  privateKey: string | Uint8Array | KeyObject;
  /** The `kid` of that public half. */
  keyId?: string | undefined;
  /** Default: `RS256`. */
  algorithm?: AsymmetricAlgorithm | undefined;
}

/** A `jwtResponse` that signs for the token's client. */
export type JwtSigner = (claims: Claims, context: { token: { clientId: string | undefined } }) => string;

const CALLER = 'createJwtSigner';
const LIFETIME_SECONDS = 300;
const PRIVATE_KEY = 'a private key, as PEM or a KeyObject';

const checkOptions = optionChecker<JwtSignerOptions>(
  CALLER,
  {
    issuer: option.text,
    privateKey: checkedLater(PRIVATE_KEY),
    keyId: option.text,
    algorithm: oneOf(ASYMMETRIC_ALGORITHMS),
  },
  ['issuer', 'privateKey'],
);

/**
 * Makes a `jwtResponse` that signs the claims with `iss`, `aud`, `iat` and `exp` (OpenID Connect Core 5.3.2).
 *
 * @example
 * const sign = createJwtSigner({ issuer: 'https://login.example.com', privateKey, keyId: 'key-1' });
 * const jwtResponse = (claims, context) => (wantsJwt(context.token.clientId) ? sign(claims, context) : null);
 */
export function createJwtSigner(options: JwtSignerOptions): JwtSigner {
  const { issuer, privateKey, keyId, algorithm = 'RS256' } = checkOptions(options);
  const key = types.isKeyObject(privateKey)
    ? privateKey
    : tryImport(() => createPrivateKey(privateKey as string));
  if (key?.type !== 'private') throw optionError(CALLER, 'privateKey', `takes ${PRIVATE_KEY}`);
  if (!algorithmsOf(key).includes(algorithm)) {
    throw optionError(
      CALLER,
      'privateKey',
      `takes a key that fits algorithm ${algorithm} (RSA: 2048 bits or more)`,
    );
  }
  const header = { alg: algorithm, typ: 'JWT', kid: keyId };

  return (claims, { token: { clientId } }) => {
    if (clientId === undefined)
      throw new Failure('server_error', 'the token names no client to sign the response for');
    const iat = Math.floor(Date.now() / 1000);
    return signJws(
      header,
      claimsToJson({ ...claims, iss: issuer, aud: clientId, iat, exp: iat + LIFETIME_SECONDS }),
      key,
    );
  };
}
