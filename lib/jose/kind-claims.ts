// The claims by which issuers mark the kind of a token.
import { InvalidTokenError } from '../support/errors';
import { isNullish } from '../support/objects';
import { hasHeaderParameter } from './jws';

/** These always hold the token's kind: in Cognito and Hydra, in Keycloak, and in introspection replies. */
export const KIND_CLAIMS = ['token_use', 'typ', 'token_type'];

/** These often hold the token's kind, but may hold other things too, such as `type: "admin"`. */
export const LABEL_CLAIMS = [
  ...['tokenName', 'token_name'], // OpenAM
  ...['tokenType', 'TokenType'], // Casdoor
  ...['oi_tkn_typ', 'token_usage'], // OpenIddict
  ...['type', 'purpose', 'kind', 'use', 'tty', 'tokenUse', 'token_kind', 'tokenKind'], // Curity, and home-made issuers
];

/**
 * Only an ID token has these hashes (OpenID Connect Core 3.3.2.11, FAPI 1).
 * `nonce` is not listed, because Azure B2C's access tokens have one.
 */
export const ID_TOKEN_HASHES = ['at_hash', 'c_hash', 's_hash'];

/** The header parameter that marks a signed UserInfo response. Clients ignore one that they do not know (RFC 7515 4). */
export const RESPONSE_MARK = 'userinfo_response';

const ACCESS_TOKEN_KIND = /^(bearer|dpop|jwt|at|(application\/)?at\+jwt|access([ _-]?token)?)$/i;

/** Whether a kind or label claim is present, and holds anything but a name for an access token. */
export function isOtherThanAccessToken(label: unknown): boolean {
  return !isNullish(label) && !(typeof label === 'string' && ACCESS_TOKEN_KIND.test(label));
}

/** Refuses a signed UserInfo response that a client has sent back as its token. */
export function checkNotSignedResponse(token: string): void {
  if (hasHeaderParameter(token, RESPONSE_MARK))
    throw new InvalidTokenError('the token is a signed UserInfo response, and not an access token');
}
