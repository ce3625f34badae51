import { hintAboutMissingScope, hintAboutPayload } from '../advice/tokens';
import type { Warnings } from '../advice/warnings';
import { splitScopes } from '../claims/scopes';
import { isTextList, readText } from '../claims/values';
import { badReturn, Failure, InvalidTokenError } from '../support/errors';
import { isNullish, isObject } from '../support/objects';
import { typeOf } from '../support/text';
import type { TokenPayload } from '../verifiers/token-checks';
import { checkTokenKind } from '../verifiers/token-kind';
import { checkNotExpiredOrRevoked } from './lifetime';

/** A user's access token, read the same way from every verifier's payload. */
export interface AccessToken {
  /** The user's id. */
  readonly sub: string;
  /** From `scope` or `scp`. */
  readonly scopes: readonly string[];
  /** From `client_id`, `azp`, `cid` or `appid`. Some issuers name no client. */
  readonly clientId: string | undefined;
  /** What `verifyToken` returned. */
  readonly payload: TokenPayload;
}

/** Seconds, milliseconds, date text, a `Date` or a date library's object. */
type Time = number | bigint | string | object;

/**
 * What your own `verifyToken` returns. With `satisfies`, it catches a missing expiry and a misspelt member.
 *
 * @example
 * ```ts
 * return { sub: row.userId, scope: row.scope, client_id: row.clientId, expiresAt: row.expiresAt } satisfies VerifiedToken;
 * ```
 */
export type VerifiedToken = {
  /** The user's id. `object` is an id such as an ObjectId. */
  sub: string | number | bigint | object;
  /** The granted scopes. A token without them is refused. */
  scope: string | readonly string[] | null | undefined;
  client_id?: string | number | null | undefined;
  /** A flag, or the time of the revocation. */
  revoked?: boolean | Time | null | undefined;
} & ({ exp: Time } | { expiresAt: Time | null | undefined });

const CLIENT_CLAIMS = ['client_id', 'azp', 'cid', 'appid'] as const;

/** Reads what `verifyToken` returned, and refuses anything but a user's access token. */
export function readPayload(payload: unknown, warnings: Warnings): AccessToken {
  if (isNullish(payload) || payload === false)
    throw new InvalidTokenError(`verifyToken returned ${String(payload)}`);
  if (!isObject(payload)) throw badReturn('verifyToken', payload, 'an object or null');
  const [scope, scp] = [readScope(payload.scope, 'scope'), readScope(payload.scp, 'scp')];
  const clientId = readClientId(payload);
  if (payload.active !== undefined && payload.active !== true)
    throw new InvalidTokenError(
      `active is not true${payload.active === false ? '' : `, but ${typeOf(payload.active)}`}`,
    );
  checkTokenKind(payload);
  checkNotExpiredOrRevoked(payload, warnings);

  const sub = readText(payload.sub);
  const scopes = scope ?? scp;
  if (sub === undefined || !scopes) {
    const problem = sub === undefined ? 'the token has no sub' : 'the token has no scope or scp';
    throw new InvalidTokenError(problem + hintAboutPayload(payload));
  }
  if (isMachineToken(sub, clientId, payload.aud)) {
    throw new InvalidTokenError(
      'sub is the client, as in a machine token. Where users and clients are numbered alike, refuse machine tokens in verifyToken, and return client_id with a prefix',
    );
  }

  return { sub, scopes, clientId, payload };
}

function readScope(value: unknown, claim: string): readonly string[] | undefined {
  if (typeof value === 'string') return splitScopes(value);
  if (isNullish(value)) return undefined;
  if (isTextList(value)) return [...value];
  throw wrongType(claim);
}

function readClientId(payload: TokenPayload): string | undefined {
  let clientId: string | undefined;
  for (const claim of CLIENT_CLAIMS) {
    const value = payload[claim];
    if (isNullish(value)) continue;
    const text = readText(value);
    const isId =
      typeof value === 'number' ? Number.isInteger(value) : typeof value === 'string' || text !== undefined;
    if (!isId) throw wrongType(claim);
    clientId ??= text;
  }
  return clientId;
}

function wrongType(claim: string): InvalidTokenError {
  return new InvalidTokenError(`${claim} is of the wrong type`);
}

/** Whether `sub` is the client itself. Auth0 writes a machine's `sub` as `<client>@clients`. Spring names the client in `aud` only. */
export function isMachineToken(sub: string, clientId: string | undefined, aud: unknown): boolean {
  if (clientId === undefined) return aud === sub || (Array.isArray(aud) && aud.includes(sub));
  return sub === clientId || sub === `${clientId}@clients`;
}

/** A token that lacks a required scope. It carries the whole list, for the answer. */
export class InsufficientScope extends Failure {
  constructor(
    readonly required: readonly string[],
    reason: string,
  ) {
    super('insufficient_scope', reason);
  }
}

/** Refuses a grant that lacks a required scope. */
export function checkRequiredScopes(granted: readonly string[], required: readonly string[]): void {
  const missing = required.find((scope) => !granted.includes(scope));
  if (missing === undefined) return;
  throw new InsufficientScope(
    required,
    `the token lacks the scope ${missing}${hintAboutMissingScope(granted, missing)}`,
  );
}
