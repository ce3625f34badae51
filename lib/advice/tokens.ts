// Warnings about what a verifier returned, and hints for the reason of a refused token. A hint is '' when it has nothing to add.
import { isEmpty, readText } from '../claims/values';
import { errorCodeOf } from '../support/errors';
import { GETTER, isNullish, peek } from '../support/objects';
import { quote, typeOf } from '../support/text';
import { nonThrowing, type Warnings } from './warnings';

const MAX_MEMBERS_SHOWN = 20;

/** Completes the reason for a payload that lacks `sub` or scopes. It names members, never a value. */
export const hintAboutPayload = nonThrowing((payload: object) => {
  const has = (name: string): boolean => !isNullish(peek(payload, name));
  const sub = peek(payload, 'sub');
  const lacksSub = sub !== GETTER && readText(sub) === undefined;
  const note =
    lacksSub && !isEmpty(sub) ? ` that can be read (it is ${typeOf(sub)}, not text or a safe integer)` : '';
  const members = Object.keys(payload).filter((name) => peek(payload, name) !== undefined);

  const fix = lacksSub ? fixForMissingSub(has) : fixForMissingScope(has);
  return `${note}; its members are ${quote(members, MAX_MEMBERS_SHOWN)}. ${fix}`;
});

function fixForMissingSub(has: (member: string) => boolean): string {
  if (has('payload')) return "Return the JWT library's .payload: see docs/own-tokens.md";
  if (!has('scope') && !has('scp') && !has('aud'))
    return "Set the verifier's subjectClaim and defaultScopes, or return sub and scope: see docs/own-tokens.md";
  return has('iss') && (has('sid') || has('azp'))
    ? "It may be a machine token, or Keycloak's lightweight token: see docs/issuers.md"
    : "Name the user's id in the verifier's subjectClaim, or return it as sub: see docs/own-tokens.md";
}

function fixForMissingScope(has: (member: string) => boolean): string {
  // Default scopes would turn an ID token into an access token, so they are not advised for a token with an audience.
  return has('aud')
    ? 'It may be an ID token, and the client must send its access token: see docs/issuers.md'
    : "Unless it is an ID token, set the verifier's defaultScopes, or return scope: see docs/own-tokens.md";
}

/** Warns about a client under a name that is not read, since hooks that choose by client would then see none. */
export const warnAboutUnreadClient = nonThrowing((warnings: Warnings, payload: object) => {
  const member = ['clientId', 'client'].find((name) => !isEmpty(peek(payload, name)));
  if (!member) return;
  const message = `verifyToken's result has "${member}", which is not read, so your hooks get no token.clientId. Return the client's id as client_id.`;
  warnings.emit('USERINFO_UNMAPPED_FIELD', 'client_id', message);
});

/** What issuers and clients wrongly put between scopes. */
const SEPARATORS = Object.entries({
  ',': 'a comma',
  ';': 'a semicolon',
  '+': 'a plus sign',
  '%20': '%20',
  '"': 'JSON quotes',
  '\t': 'a tab',
  '\n': 'a line break',
  ' ': "a space inside a list's item",
});

/** Says so where a missing scope is there in another spelling. */
export const hintAboutMissingScope = nonThrowing((granted: readonly string[], missing: string) => {
  const [, separator] =
    SEPARATORS.find(([text]) => granted.some((scope) => scope.split(text).includes(missing))) ?? [];
  if (separator) return ` (it is there, but set off by ${separator}; a scope string takes spaces)`;
  return granted.some((scope) => scope.toLowerCase() === missing.toLowerCase())
    ? ' (it is there in another letter case)'
    : '';
});

const LIFETIME_FIX = 'Check it in verifyToken, and then convert it to a Date or leave it out.';

/** Warns about an expiry or a revocation in a form that the router cannot read. */
export const warnAboutUnreadableLifetime = nonThrowing((warnings: Warnings, member: string) => {
  const message = `The router cannot read "${member}" in verifyToken's result, so it did not check it. ${LIFETIME_FIX}`;
  warnings.emit('USERINFO_UNCHECKED_LIFETIME', member, message);
});

/** Warns about an `nbf` that is not a number. */
export const warnAboutUnreadableNotBefore = nonThrowing((warnings: Warnings) => {
  const message = `"nbf" in verifyToken's result is not a number, so the router did not check it. Check it in verifyToken, and then convert it to seconds since 1970 or leave it out.`;
  warnings.emit('USERINFO_UNCHECKED_LIFETIME', 'nbf', message);
});

/** Warns about an expiry or a revocation without a time zone that is past in some zones and not in others. */
export const warnAboutZonelessTime = nonThrowing((warnings: Warnings, member: string, event: string) => {
  const message = `"${member}" in verifyToken's result has no time zone, so the router served a token that may have ${event}. ${LIFETIME_FIX}`;
  warnings.emit('USERINFO_UNCHECKED_LIFETIME', member, message);
});

/** East of UTC, a driver that reads a UTC column as local time makes a live token look expired by up to the offset. */
export const hintAboutLocalTime = nonThrowing((expiry: Date | undefined, secondsLate: number) =>
  expiry && secondsLate < -60 * expiry.getTimezoneOffset()
    ? '; if it comes from a column without a time zone, the driver may have read it as local time'
    : '',
);

/** An `exp` in milliseconds is often a mistake, as when jsonwebtoken adds `expiresIn` in seconds to `iat: Date.now()`. */
export const hintAboutMilliseconds = nonThrowing((member: string, stated: number, seconds: number) =>
  member === 'exp' && stated !== seconds
    ? '; exp was read as milliseconds, so check that the issuer writes iat and exp in seconds'
    : '',
);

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

/** The codes of the system, such as `ECONNREFUSED`, of `fetch`, and of TLS. */
const NETWORK_CODE = /^(E(?!RR)[A-Z_]+|UND_ERR_\w+)$|CERT|TLS|SSL|^UNABLE_TO_/;

/** Says how a verifier should refuse a token, unless what it threw is a failure of the network. */
export const hintAboutVerifierError = nonThrowing((thrown: unknown) =>
  NETWORK_CODE.test(errorCodeOf(thrown) ?? '')
    ? ''
    : '. For a bad token, return null or throw InvalidTokenError: see docs/own-tokens.md',
);
