import { isEmpty, readText } from '../claims/values';
import { GETTER, peek } from '../support/peek';
import { quote, typeOf } from '../support/text';
import { isNullish } from '../support/objects';
import type { Warnings } from './warnings';
import { nonThrowing } from './non-throwing';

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
