// Tells an access token from the other tokens that an issuer signs with the same key.
import { ID_TOKEN_HASHES, isOtherThanAccessToken, KIND_CLAIMS, LABEL_CLAIMS } from '../jose/kind-claims';
import { InvalidTokenError } from '../support/errors';
import { quote } from '../support/text';
import { isNullish, isObject, type JsonObject } from '../support/objects';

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
