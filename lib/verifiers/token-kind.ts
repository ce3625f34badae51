// Tells an access token from the other tokens that an issuer signs with the same key.
import { InvalidTokenError } from '../support/errors';
import { quote } from '../support/quote';
import { isObject, type JsonObject } from '../support/types';

/** These hold nothing but a token's kind: in Cognito and Hydra, in Keycloak, and in introspection replies. */
export const KIND_CLAIMS = ['token_use', 'typ', 'token_type'];
const ACCESS_TOKEN_KIND = /^(bearer|dpop|jwt|at|(application\/)?at\+jwt|access([ _-]?token)?)$/i;

/** These may hold other things too, such as `type: "admin"`, so only the name of another kind is refused. */
const LABEL_CLAIMS = [
  ...['tokenName', 'token_name'], // OpenAM
  ...['tokenType', 'TokenType'], // Casdoor
  ...['oi_tkn_typ', 'token_usage'], // OpenIddict
  ...['type', 'purpose', 'kind', 'use', 'tty', 'tokenUse', 'token_kind', 'tokenKind'], // Curity, and home-made issuers
];
const OTHER_KIND =
  /^(refresh|id|code)$|(^|:)((refresh|offline|id|identity)[ _-]?token|(auth|authori[sz]ation|access)[ _-]?code)$/i;

/** OpenID Connect Back-Channel Logout 2.4. */
const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';

/** Only an ID token holds the hash of what came with it (Core 3.3.2.11, FAPI 1). A `nonce` tells nothing. */
export const ID_TOKEN_HASHES = ['at_hash', 'c_hash', 's_hash'];

/** Whether a member has a value. */
export const isSet = (value: unknown): boolean => value !== undefined && value !== null;

/** Refuses a payload that calls itself anything but an access token. */
export function checkTokenKind(payload: JsonObject): void {
  const mark = otherKindIn(payload);
  if (mark) throw new InvalidTokenError(mark);
}

function otherKindIn(payload: JsonObject): string | undefined {
  const matches = (claim: string, pattern: RegExp): boolean => {
    const value = payload[claim];
    return typeof value === 'string' && pattern.test(value);
  };
  const label =
    KIND_CLAIMS.find((claim) => isSet(payload[claim]) && !matches(claim, ACCESS_TOKEN_KIND)) ??
    LABEL_CLAIMS.find((claim) => matches(claim, OTHER_KIND));
  if (label) return `${label} is ${quote(payload[label])}, which is not an access token`;

  const hash = ID_TOKEN_HASHES.find((claim) => isSet(payload[claim]));
  if (hash) return `the token has ${hash}, so it is an ID token`;
  // Spring Security OAuth gives a refresh token the access token's claims, and that token's id.
  if (isSet(payload.ati)) return 'the token has ati, so it is a refresh token';
  if (isSet(payload.access_token_id) && isSet(payload.refresh_token_id))
    return 'the token has access_token_id and refresh_token_id, so it is a refresh token';
  if (isObject(payload.events) && LOGOUT_EVENT in payload.events) return 'events marks it as a logout token';
  return payload.refresh === true ? 'refresh is true, so this is a refresh token' : undefined;
}
