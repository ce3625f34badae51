// Checking a token's lifetime is its verifier's job. This is a net under that, for a payload that says it is over.
import { isZeroDate, numberOf, secondsOfDate } from '../claims/dates';
import { isTrueOrPast } from '../claims/flags';
import { isEmpty, unwrapSingleItem } from '../claims/values';
import { InvalidTokenError } from '../support/errors';
import {
  ROUTER_TOLERANCE_SECONDS,
  CLOCK_TOLERANCE,
  type TokenPayload,
  toSeconds,
} from '../verifiers/token-checks';

// Neither list grows.
const EXPIRIES = ['expiresAt', 'expires_at', 'accessTokenExpiresAt', 'access_token_expires_at'];
const REVOCATIONS = ['revoked', 'isRevoked', 'is_revoked', 'revokedAt', 'revoked_at'];

/** Refuses a payload that is surely expired, not yet valid or revoked. */
export function checkNotExpiredOrRevoked(payload: TokenPayload & { [CLOCK_TOLERANCE]?: number }): void {
  const now = Date.now() / 1000;
  const { exp, nbf, [CLOCK_TOLERANCE]: tolerance = ROUTER_TOLERANCE_SECONDS } = payload;

  if (typeof exp === 'number') checkEnd('exp', toSeconds(exp), now, tolerance);
  else if (!isEmptyOrZeroDate(exp)) checkEnd('exp', endOf(exp), now);
  else {
    for (const member of EXPIRIES) checkEnd(member, endOf(payload[member]), now);
    // A number in `expires` may be a duration.
    checkEnd('expires', secondsOfDate(payload.expires) ? endOf(payload.expires) : Infinity, now);
  }
  if (typeof nbf === 'number' && toSeconds(nbf) - now > tolerance)
    throw new InvalidTokenError(`not valid for another ${Math.ceil(toSeconds(nbf) - now)} s (nbf)`);

  const revocation = REVOCATIONS.find((member) => isTrueOrPast(payload[member], now));
  if (revocation) throw new InvalidTokenError(`the token is revoked (${revocation})`);
}

function checkEnd(member: string, end: number, now: number, tolerance = 0): void {
  if (Number.isNaN(end)) throw new InvalidTokenError(`${member} cannot be read as a time`);
  if (now - end > tolerance)
    throw new InvalidTokenError(`expired ${Math.floor(now - end)} s ago (${member})`);
}

/** The latest time that an expiry can mean, in seconds: `Infinity` if there is none, and `NaN` if it cannot be read. */
function endOf(stored: unknown): number {
  const value = unwrapSingleItem(stored);
  if (isEmptyOrZeroDate(value)) return Infinity;
  const number = numberOf(value);
  return number === undefined ? secondsOfDate(value, 'latest') : toSeconds(number);
}

function isEmptyOrZeroDate(value: unknown): boolean {
  return isEmpty(value) || isZeroDate(value);
}
