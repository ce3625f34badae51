// Hints that a verifier appends to the reason of a refusal. Each returns '' when it has nothing to add.
import { ID_TOKEN_HASHES, KIND_CLAIMS } from '../jose/kind-claims';
import { quote } from '../support/text';
import { isNullish, type JsonObject } from '../support/objects';
import { nonThrowing } from './non-throwing';

const MAX_KEYS_SHOWN = 3;

/** Says why some keys of a key set were not used. */
export const hintAboutSkippedKeys = nonThrowing(
  (skipped: readonly { kid: string | undefined; problem: string }[]) => {
    const problems = skipped
      .slice(0, MAX_KEYS_SHOWN)
      .map(({ kid, problem }) => `${kid === undefined ? 'a key' : `key ${quote(kid)}`} ${problem}`);
    return problems.length > 0 ? ` (${problems.join('; ')})` : '';
  },
);

/** Says so when a refused token looks like an ID token. */
export const hintAboutIdToken = nonThrowing((payload: JsonObject) => {
  const isIdToken =
    (isNullish(payload.scope ?? payload.scp) && !isNullish(payload.aud)) ||
    ID_TOKEN_HASHES.some((claim) => !isNullish(payload[claim])) ||
    KIND_CLAIMS.some((claim) => payload[claim] === 'ID' || payload[claim] === 'id');
  return isIdToken ? '; it looks like an ID token, and the client must send its access token' : '';
});

/** Says so when a token has no issuer, or one that differs from an expected one by a trailing slash only. */
export const hintAboutIssuer = nonThrowing((iss: unknown, expected: readonly (string | undefined)[]) => {
  if (iss === undefined) return '; if your app signs its tokens without iss, set issuer: false';
  const isNearMiss =
    typeof iss === 'string' && (expected.includes(`${iss}/`) || expected.includes(iss.replace(/\/$/, '')));
  return isNearMiss ? ' (they differ by a trailing slash)' : '';
});

/** What a client sends when its variable was empty or was not filled in: `null`, `{{token}}`, `$TOKEN` or `YOUR_TOKEN`. */
const PLACEHOLDER =
  /^["']?(null|undefined|none|nil|false|true|nan|bearer)?["']?$|^["']?[{<[($%]|^[a-z_-]*token[a-z_-]*$/i;

/** Says what a token that is no JWT may be. */
export const hintAboutNonJwt = nonThrowing((token: string) =>
  PLACEHOLDER.test(token.slice(0, 100))
    ? '; it looks like a placeholder, so the client may have had no token to send'
    : '; an opaque token needs createIntrospectionVerifier',
);
