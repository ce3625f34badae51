// The claims by which issuers mark the kind of a token.
import { isNullish } from '../support/types';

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

const ACCESS_TOKEN_KIND = /^(bearer|dpop|jwt|at|(application\/)?at\+jwt|access([ _-]?token)?)$/i;

/** Whether a kind or label claim is present, and holds anything but a name for an access token. */
export function isOtherThanAccessToken(label: unknown): boolean {
  return !isNullish(label) && !(typeof label === 'string' && ACCESS_TOKEN_KIND.test(label));
}
