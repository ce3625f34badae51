import { isEmpty, readText } from '../claims/values';
import { GETTER, peek } from '../support/peek';
import { quote, typeOf } from '../support/quote';
import type { Warnings } from '../support/warnings';
import { nonThrowing } from './non-throwing';

const MAX_MEMBERS_SHOWN = 20;

/** Completes the reason for a payload that lacks `sub` or scopes. It names members, never a value. */
export const hintAboutPayload = nonThrowing((payload: object) => {
  const sub = peek(payload, 'sub');
  const isUnreadable = !isEmpty(sub) && sub !== GETTER && readText(sub) === undefined;
  const note = isUnreadable ? ` that can be read (it is ${typeOf(sub)}, not text or a safe integer)` : '';
  return (
    `${note}; its members are ${quote(Object.keys(payload), MAX_MEMBERS_SHOWN)}. ` +
    "The router needs the user's id as sub, and the scopes as scope or scp. Your own verifyToken must return sub, scope, " +
    "client_id and the expiry, or a JWT library's .payload: see docs/own-tokens.md. " +
    "Other possible causes are an ID token, a machine token and Keycloak's lightweight token: see docs/issuers.md"
  );
});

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
