import { isEmpty } from '../claims/values';
import { quote, typeOf } from '../support/quote';
import { isObject } from '../support/types';
import type { TokenPayload } from '../verifiers/token-checks';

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
export function whyNoSub(payload: TokenPayload): string {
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
}
