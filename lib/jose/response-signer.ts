import { claimsToJson } from '../claims/json';
import type { Claims } from '../claims/types';
import { setBrand } from '../support/brands';
import { Failure } from '../support/errors';
import { option, optionChecker } from '../support/options';
import { jwsSigner, SIGNING_OPTIONS, type SigningOptions } from './sign';

/** Options of {@link createJwtSigner}. */
export interface JwtSignerOptions extends SigningOptions {
  /** The `iss` that clients expect. They find the key's public half in that issuer's key set. */
  issuer: string;
}

/** A `jwtResponse` that signs for the token's client. */
export type JwtSigner = (claims: Claims, context: { token: { clientId: string | undefined } }) => string;

/** The header parameter that marks a signed UserInfo response. Clients ignore one that they do not know (RFC 7515 4). */
export const RESPONSE_MARK = 'userinfo_response';

const FACTORY_NAME = 'createJwtSigner';
const LIFETIME_SECONDS = 300;

const checkOptions = optionChecker<JwtSignerOptions>(
  FACTORY_NAME,
  { issuer: option.text, ...SIGNING_OPTIONS },
  ['issuer', 'privateKey'],
);

/**
 * Makes a `jwtResponse` that signs the claims with `iss`, `aud`, `iat` and `exp` (OpenID Connect Core 5.3.2).
 *
 * @example
 * ```ts
 * const sign = createJwtSigner({ issuer: 'https://login.example.com', privateKey, keyId: 'key-1' });
 * const jwtResponse = (claims, context) => (wantsJwt(context.token.clientId) ? sign(claims, context) : null);
 * ```
 */
export function createJwtSigner(options: JwtSignerOptions): JwtSigner {
  const { issuer, ...signing } = checkOptions(options);
  const sign = jwsSigner(FACTORY_NAME, signing, { typ: 'JWT', [RESPONSE_MARK]: true });

  return (claims, { token: { clientId } }) => {
    if (clientId === undefined)
      throw new Failure('server_error', 'the token names no client to sign the response for');
    const iat = Math.floor(Date.now() / 1000);
    return sign(claimsToJson({ ...claims, iss: issuer, aud: clientId, iat, exp: iat + LIFETIME_SECONDS }));
  };
}

setBrand(createJwtSigner, 'factory', FACTORY_NAME);
