// Tells an access token from the other tokens that an issuer signs with the same key.
import { nonThrowing } from '../advice/warnings';
import { hasHeaderParameter } from '../jose/jws';
import { RESPONSE_MARK } from '../jose/response-signer';
import { InvalidTokenError } from '../support/errors';
import { isNullish, isObject, type JsonObject } from '../support/objects';
import { quote } from '../support/text';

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
const ID_TOKEN_HASHES = ['at_hash', 'c_hash', 's_hash'];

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

/** A label may hold other things than the token's kind, so only the name of another kind is refused. */
const OTHER_KIND =
  /^(refresh|id|code)$|(^|:)((refresh|offline|id|identity)[ _-]?token|(auth|authori[sz]ation|access)[ _-]?code)$/i;

/** OpenID Connect Back-Channel Logout 2.4. */
const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';

/** Refuses a payload that calls itself anything but an access token. */
export function checkTokenKind(payload: JsonObject): void {
  const problem = describeOtherKind(payload);
  if (problem) throw new InvalidTokenError(problem);
}

function describeOtherKind(payload: JsonObject): string | undefined {
  const label =
    KIND_CLAIMS.find((claim) => isOtherThanAccessToken(payload[claim])) ??
    LABEL_CLAIMS.find((claim) => namesOtherKind(payload[claim]));
  if (label) return `${label} is ${quote(payload[label])}, which is not an access token`;

  const hash = ID_TOKEN_HASHES.find((claim) => !isNullish(payload[claim]));
  if (hash) return `the token has ${hash}, so it is an ID token`;
  // Spring Security OAuth gives a refresh token the access token's claims, and that token's id.
  if (!isNullish(payload.ati)) return 'the token has ati, so it is a refresh token';
  if (!isNullish(payload.access_token_id) && !isNullish(payload.refresh_token_id))
    return 'the token has access_token_id and refresh_token_id, so it is a refresh token';
  if (isObject(payload.events) && LOGOUT_EVENT in payload.events) return 'events marks it as a logout token';
  return payload.refresh === true ? 'refresh is true, so this is a refresh token' : undefined;
}

function namesOtherKind(label: unknown): boolean {
  return typeof label === 'string' && OTHER_KIND.test(label);
}

/** Says so when a refused token looks like an ID token. */
export const hintAboutIdToken = nonThrowing((payload: JsonObject) => {
  const isIdToken =
    (isNullish(payload.scope ?? payload.scp) && !isNullish(payload.aud)) ||
    ID_TOKEN_HASHES.some((claim) => !isNullish(payload[claim])) ||
    KIND_CLAIMS.some((claim) => payload[claim] === 'ID' || payload[claim] === 'id');
  return isIdToken ? '; it looks like an ID token, and the client must send its access token' : '';
});
