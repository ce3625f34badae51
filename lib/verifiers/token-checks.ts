import { hintAboutIssuer, hintAboutMilliseconds } from '../advice/tokens';
import { readText } from '../claims/values';
import { InvalidTokenError } from '../support/errors';
import { isObject, type JsonObject } from '../support/objects';
import { textsOrFalse } from '../support/options';
import { anyOf, quote, typeOf } from '../support/text';
import { hintAboutIdToken } from './token-kind';

/** A verified token's claims, or an introspection reply. */
export interface TokenPayload {
  /** Any claim. Check its type before you use it. */
  [claim: string]: unknown;
}

/** A `verifyToken` that can also be called alone. It rejects with `InvalidTokenError` or `UnavailableError`. */
export type TokenVerifier = (token: string, context?: unknown) => Promise<TokenPayload>;

/** The rule of a verifier's `audience`. */
export const AUDIENCE_OPTION = textsOrFalse('for tokens that have no audience');

/** The router's own clock tolerance for `exp` and `nbf`. It is wide so that a verifier's tolerance is the one that applies. */
export const ROUTER_TOLERANCE_SECONDS = 300;

/**
 * The key under which `createJwtVerifier` puts its tolerance on a payload, when that is wider than the router's.
 * It is enumerable, so that it survives a wrapper which spreads the payload.
 */
export const CLOCK_TOLERANCE = Symbol.for('express-oidc-userinfo.tolerance');

const MAX_TOKEN_LENGTH = 32 * 1024;

/** A token's time from this number up is in milliseconds. As seconds it is the year 33658, and as milliseconds 2001. */
const MILLISECONDS_THRESHOLD = 1e12;

/** Refuses what cannot be a token, before any work is spent on it. */
export function checkTokenSize(token: unknown): void {
  if (typeof token !== 'string' || token === '')
    throw new InvalidTokenError('the token is empty or not text');
  if (token.length > MAX_TOKEN_LENGTH) throw new InvalidTokenError('the token is over 32 KiB');
}

/** The refusal of a token from another issuer. */
export function wrongIssuer(iss: unknown, expected: readonly (string | undefined)[]): InvalidTokenError {
  const names = expected.map((name) => (name === undefined ? 'none (issuer: false)' : quote(name)));
  return new InvalidTokenError(
    `issuer is ${quote(iss)}, expected ${names.join(' or ')}${hintAboutIssuer(iss, expected)}`,
  );
}

/** Refuses a token that is for none of the expected audiences, if any are expected. */
export function checkAudience(payload: JsonObject, expected: readonly string[] | undefined): void {
  const { aud } = payload;
  if (!expected || expected.some((name) => name === aud || (Array.isArray(aud) && aud.includes(name))))
    return;
  throw new InvalidTokenError(
    `audience is ${quote(aud)}, expected ${anyOf(expected)}${hintAboutIdToken(payload)}`,
  );
}

/**
 * The user's id as text, from the claim with that very name, or else from a path such as `user.id`.
 * There is no falling back on `sub`, which may hold another kind of id.
 */
export function readSubjectClaim(payload: JsonObject, claim: string): string {
  const value = Object.hasOwn(payload, claim) ? payload[claim] : claim.split('.').reduce(ownMember, payload);
  const subject = readText(value);
  if (subject !== undefined) return subject;
  const found = value === undefined ? 'missing' : `${typeOf(value)} that is not an id`;
  throw new InvalidTokenError(`the token has no subject: ${quote(claim)} is ${found} (subjectClaim)`);
}

function ownMember(holder: unknown, name: string): unknown {
  return isObject(holder) && Object.hasOwn(holder, name) ? holder[name] : undefined;
}

/** Refuses an `exp` that is missing, not finite or past (RFC 7519 4.1.4). It returns how late the token is. */
export function checkExpiry(exp: unknown, toleranceSeconds: number): number {
  const seconds = readNumericDate('exp', exp);
  const late = Date.now() / 1000 - seconds;
  if (late >= toleranceSeconds)
    throw expiredError('exp', late, hintAboutMilliseconds('exp', Number(exp), seconds));
  return late;
}

/** Refuses an `nbf` that is present, and not finite or still to come (RFC 7519 4.1.5). It returns how early the token is. */
export function checkNotBefore(nbf: unknown, toleranceSeconds: number): number {
  if (nbf === undefined) return 0;
  const early = readNumericDate('nbf', nbf) - Date.now() / 1000;
  if (early > toleranceSeconds) throw notYetValidError(early);
  return early;
}

/** The refusal of a token whose expiry, in `member`, is past. */
export function expiredError(member: string, secondsLate: number, hint: string): InvalidTokenError {
  return new InvalidTokenError(`expired ${Math.floor(secondsLate)} s ago (${member})${hint}`);
}

/** The refusal of a token whose `nbf` is still to come. */
export function notYetValidError(secondsEarly: number): InvalidTokenError {
  return new InvalidTokenError(`not valid for another ${Math.ceil(secondsEarly)} s (nbf)`);
}

/** Some issuers write a token's times in milliseconds, which as seconds would never expire. */
export function toSeconds(time: number): number {
  return time < MILLISECONDS_THRESHOLD ? time : time / 1000;
}

/** Reads a NumericDate claim (RFC 7519 2). */
function readNumericDate(claim: string, value: unknown): number {
  if (typeof value === 'number' && Number.isFinite(value)) return toSeconds(value);
  throw new InvalidTokenError(`${claim} is ${value === undefined ? 'missing' : 'not a finite number'}`);
}
