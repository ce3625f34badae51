// Checking a token's lifetime is the verifier's job. This is a second line of defence.
// It refuses a payload that is certainly expired or revoked. Where it cannot tell, it lets the payload pass and warns.
import {
  hintAboutLocalTime,
  hintAboutMilliseconds,
  warnAboutUnreadableLifetime,
  warnAboutUnreadableNotBefore,
  warnAboutZonelessTime,
} from '../advice/tokens';
import type { Warnings } from '../advice/warnings';
import { dateOf, parseGmtText } from '../claims/date-forms';
import { isZeroDate, numberOf, secondsOfDate } from '../claims/dates';
import { readEventFlag } from '../claims/flags';
import { isEmptyOrMethod, readTrimmed, unwrapSingleItem } from '../claims/values';
import { InvalidTokenError } from '../support/errors';
import {
  CLOCK_TOLERANCE,
  expiredError,
  notYetValidError,
  ROUTER_TOLERANCE_SECONDS,
  type TokenPayload,
  toSeconds,
} from '../verifiers/token-checks';

// Adding a name would refuse tokens that pass today, so these lists are fixed.
const EXPIRIES = ['expiresAt', 'expires_at', 'accessTokenExpiresAt', 'access_token_expires_at', 'expires'];
const REVOCATIONS = ['revoked', 'isRevoked', 'is_revoked', 'revokedAt', 'revoked_at'];

/** Refuses a payload that is certainly expired, not yet valid or revoked. */
export function checkNotExpiredOrRevoked(
  payload: TokenPayload & { [CLOCK_TOLERANCE]?: number },
  warnings: Warnings,
): void {
  const now = Date.now() / 1000;
  const { exp, nbf, [CLOCK_TOLERANCE]: tolerance = ROUTER_TOLERANCE_SECONDS } = payload;

  if (typeof exp === 'number') checkNumericExpiry('exp', exp, now, tolerance);
  // Beside a readable `exp`, another expiry may be about something else, such as the session.
  else if (!checkStoredExpiry('exp', exp, now, warnings)) {
    for (const member of EXPIRIES) checkStoredExpiry(member, payload[member], now, warnings);
  }

  if (typeof nbf === 'number' && !Number.isNaN(nbf)) {
    if (toSeconds(nbf) - now > tolerance) throw notYetValidError(toSeconds(nbf) - now);
  } else if (!isEmptyOrMethod(nbf)) warnAboutUnreadableNotBefore(warnings);

  for (const member of REVOCATIONS) checkRevocation(member, payload[member], now, warnings);
}

/** Refuses a flag that is set, or a time that has come. Text without a zone is read as UTC. */
function checkRevocation(member: string, stored: unknown, now: number, warnings: Warnings): void {
  const value = normaliseStored(stored);
  if (value === undefined) return;
  const isRevoked = readEventFlag(value, now);
  if (isRevoked) throw new InvalidTokenError(`the token is revoked (${member})`);
  if (isRevoked === undefined) warnAboutUnreadableLifetime(warnings, member);
  else if (secondsOfDate(value) > now && secondsOfDate(value, 'earliest') <= now)
    warnAboutZonelessTime(warnings, member, 'been revoked');
}

/** Takes a value out of a list of one, and turns GMT text into a `Date`. A member without a value becomes `undefined`. */
function normaliseStored(stored: unknown): unknown {
  const value = unwrapSingleItem(stored);
  return isEmptyOrMethod(value) ? undefined : (parseGmtText(value) ?? value);
}

/** Refuses an expiry that is certainly past. It returns whether the member held an expiry that could be read. */
function checkStoredExpiry(member: string, stored: unknown, now: number, warnings: Warnings): boolean {
  const value = normaliseStored(stored);
  if (value === undefined || isZeroDate(value)) return false;

  const time = readExpiryNumber(member, value);
  if (time !== undefined) {
    checkNumericExpiry(member, time, now);
    return true;
  }

  const latest = secondsOfDate(value, 'latest');
  if (Number.isNaN(latest)) {
    if (dateOf(value) && member !== 'expires') throw invalidExpiry(member);
    warnAboutUnreadableLifetime(warnings, member);
    return false;
  }
  if (latest < now) throw expiredError(member, now - latest, hintAboutLocalTime(dateOf(value), now - latest));
  if (secondsOfDate(value) < now) warnAboutZonelessTime(warnings, member, 'expired');
  return true;
}

/** The number in an expiry, if that number is a point in time. */
function readExpiryNumber(member: string, value: unknown): number | undefined {
  // A number in `expires` may be a duration.
  if (member === 'expires') return undefined;
  const isNegative = Number(typeof value === 'number' ? value : readTrimmed(value)) < 0;
  if (!isNegative) return numberOf(value);
  // Stores write -1 for "never". In `exp`, RFC 7519 makes it a time before 1970.
  return member === 'exp' ? 0 : undefined;
}

function checkNumericExpiry(member: string, time: number, now: number, toleranceSeconds = 0): void {
  if (Number.isNaN(time)) throw invalidExpiry(member);
  const secondsLate = now - toSeconds(time);
  if (secondsLate > toleranceSeconds)
    throw expiredError(member, secondsLate, hintAboutMilliseconds(member, time, toSeconds(time)));
}

function invalidExpiry(member: string): InvalidTokenError {
  return new InvalidTokenError(`${member} cannot be read as a time`);
}
