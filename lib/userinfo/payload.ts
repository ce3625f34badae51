import { LRUCache } from 'lru-cache';
import { whyNoSub } from '../advice/tokens';
import { splitScopes } from '../claims/scopes';
import { isTextList, readText } from '../claims/values';
import { InvalidTokenError } from '../support/errors';
import { badReturn } from '../support/failure';
import { typeOf } from '../support/quote';
import { isObject } from '../support/types';
import type { TokenPayload } from '../verifiers/token-checks';
import { checkTokenKind } from '../verifiers/token-kind';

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

const CLIENT_CLAIMS = ['client_id', 'azp', 'cid', 'appid'] as const;

/** An issuer's tokens have few different scope strings among them, so each is split once. */
const splitScopeTexts = new LRUCache<string, readonly string[]>({
  max: 256,
  maxSize: 64 * 1024,
  sizeCalculation: (_names, text) => text.length + 1,
});

/** Reads what `verifyToken` returned, and refuses anything but a user's access token. */
export function readPayload(payload: unknown): AccessToken {
  if (payload === null || payload === undefined)
    throw new InvalidTokenError(`verifyToken returned ${String(payload)}`);
  if (!isObject(payload)) throw badReturn('verifyToken', payload, 'an object or null');
  const [scope, scp] = [readScope(payload.scope, 'scope'), readScope(payload.scp, 'scp')];
  const clientId = readClientId(payload);
  if (payload.active !== undefined && payload.active !== true)
    throw new InvalidTokenError(
      `active is not true${payload.active === false ? '' : `, but ${typeOf(payload.active)}`}`,
    );
  checkTokenKind(payload);

  const sub = readText(payload.sub);
  if (sub === undefined) throw new InvalidTokenError(`the token has no sub${whyNoSub(payload)}`);
  const scopes = scope ?? scp;
  if (!scopes) throw new InvalidTokenError('the token has no scope or scp, so it may be an ID token');
  if (isClient(sub, clientId, payload.aud))
    throw new InvalidTokenError('sub is the client, so this is a machine token');

  return { sub, scopes, clientId, payload };
}

function readScope(value: unknown, claim: string): readonly string[] | undefined {
  if (typeof value === 'string') return splitOnce(value);
  if (value === undefined || value === null) return undefined;
  if (isTextList(value)) return [...value];
  throw wrongType(claim);
}

function splitOnce(scope: string): readonly string[] {
  const scopes = splitScopeTexts.get(scope);
  if (scopes) return scopes;
  const names = splitScopes(scope);
  splitScopeTexts.set(scope, names);
  return names;
}

function readClientId(payload: TokenPayload): string | undefined {
  let clientId: string | undefined;
  for (const claim of CLIENT_CLAIMS) {
    const value = payload[claim];
    if (value === undefined || value === null) continue;
    if (typeof value !== 'string' && !Number.isInteger(value)) throw wrongType(claim);
    clientId ??= readText(value);
  }
  return clientId;
}

function wrongType(claim: string): InvalidTokenError {
  return new InvalidTokenError(`${claim} is of the wrong type`);
}

/** Auth0 writes a machine's `sub` as `<client>@clients`. Spring names the client in `aud` only. */
function isClient(sub: string, clientId: string | undefined, aud: unknown): boolean {
  if (clientId === undefined) return aud === sub || (Array.isArray(aud) && aud.includes(sub));
  return sub === clientId || sub === `${clientId}@clients`;
}
