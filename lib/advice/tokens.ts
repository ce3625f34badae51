import { isEmpty } from '../claims/values';
import { quote, typeOf } from '../support/quote';
import { isObject } from '../support/types';
import type { TokenPayload } from '../verifiers/token-checks';
import { harmless } from './harmless';

/** Where issuers name a user in place of `sub`. */
const USER_CLAIMS = [
  'username',
  'user_name',
  'preferred_username',
  'user_id',
  'userId',
  'uid',
  'id',
  'oid',
  'upn',
  'email',
  'user',
];

/** Completes "the token has no sub" with what is there in its place. It names members, never a value. */
export const whyNoSub = harmless((payload: TokenPayload) => {
  const { sub } = payload;
  if (!isEmpty(sub)) return ` that can be read: it is ${typeOf(sub)}, expected text or a safe integer`;
  if (isObject(payload.payload))
    return ", but a member payload: verifyToken must return its result's .payload";
  const others = USER_CLAIMS.filter((claim) => !isEmpty(payload[claim]));
  const session = ['sid', 'session_state'].find((claim) => claim in payload);
  const notes = [
    others.length > 0 ? `${others.join(' and ')}: wrap the verifier, and return the user's id as sub` : '',
    session ? `${session}: it may be Keycloak's lightweight token, or lack the basic scope` : '',
  ].filter(Boolean);
  return notes.length > 0
    ? `, but has ${notes.join('; and has ')}`
    : `, so it is not for a user; its members are ${quote(Object.keys(payload), 12)}`;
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
export const hintOnMissingScope = harmless((granted: readonly string[], missing: string) => {
  const [, separator] =
    SEPARATORS.find(([text]) => granted.some((scope) => scope.split(text).includes(missing))) ?? [];
  if (separator) return ` (it is there, but set off by ${separator}; a scope string takes spaces)`;
  return granted.some((scope) => scope.toLowerCase() === missing.toLowerCase())
    ? ' (it is there in another letter case)'
    : '';
});
