import { splitScopes } from '../claims/scopes';
import { readText } from '../claims/values';
import { badReturn, InvalidTokenError } from '../errors';
import { compile, isObject, refusedMember, toList } from '../schema';
import { checkTokenKind, type TokenPayload } from '../verifiers/token-checks';

/** A user's access token, read the same way from every verifier's payload. */
export interface AccessToken {
  readonly sub: string;
  /** From `scope` or `scp`. */
  readonly scopes: readonly string[];
  /** From `client_id`, `azp`, `cid` or `appid`. Some issuers name no client. */
  readonly clientId: string | undefined;
  /** What `verifyToken` returned. */
  readonly payload: TokenPayload;
}

type Scopes = string | string[] | null;

const SCOPES = { type: ['string', 'array', 'null'], items: { type: 'string' } };
const CLIENT = { type: ['string', 'integer', 'null'] };

const hasKnownTypes = compile<TokenPayload & { scope?: Scopes; scp?: Scopes }>({
  type: 'object',
  properties: { scope: SCOPES, scp: SCOPES, client_id: CLIENT, azp: CLIENT, cid: CLIENT, appid: CLIENT },
});

/** Reads what `verifyToken` returned, and refuses anything but a user's access token. */
export function readPayload(payload: unknown): AccessToken {
  if (payload === null || payload === undefined)
    throw new InvalidTokenError(`verifyToken returned ${String(payload)}`);
  if (!isObject(payload)) throw badReturn('verifyToken', payload, 'an object or null');
  if (!hasKnownTypes(payload))
    throw new InvalidTokenError(`${refusedMember(hasKnownTypes)} is of the wrong type`);
  if (payload.active !== undefined && payload.active !== true)
    throw new InvalidTokenError('active is not true');
  checkTokenKind(payload);

  const sub = readText(payload.sub);
  if (sub === undefined) throw new InvalidTokenError('the token has no sub, so it is not for a user');
  const scope = payload.scope ?? payload.scp;
  if (scope === undefined || scope === null) {
    throw new InvalidTokenError('the token has no scope or scp, so it may be an ID token');
  }
  const clientId =
    readText(payload.client_id) ?? readText(payload.azp) ?? readText(payload.cid) ?? readText(payload.appid);
  if (isClient(sub, clientId, payload.aud))
    throw new InvalidTokenError('sub is the client, so this is a machine token');

  return { sub, scopes: typeof scope === 'string' ? splitScopes(scope) : toList(scope), clientId, payload };
}

/** Auth0 writes a machine's `sub` as `<client>@clients`. Spring names the client in `aud` only. */
function isClient(sub: string, clientId: string | undefined, aud: unknown): boolean {
  if (clientId === undefined) return aud === sub || (Array.isArray(aud) && aud.includes(sub));
  return sub === clientId || sub === `${clientId}@clients`;
}
