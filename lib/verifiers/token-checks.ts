import { InvalidTokenError } from '../support/errors';
import { option, type OptionRule } from '../support/option-rules';
import { anyOf, quote } from '../support/quote';
import type { JsonObject } from '../support/types';

/** A verified token's claims, or an introspection reply. */
export interface TokenPayload {
  [claim: string]: unknown;
}

/** A `verifyToken` that can also be called alone. It rejects with `InvalidTokenError` or `UnavailableError`. */
export type TokenVerifier = (token: string, context?: unknown) => Promise<TokenPayload>;

/** The rule of a verifier's `audience`. */
export const AUDIENCE_OPTION: OptionRule = {
  takes: 'a non-empty string, a list of them, or false for tokens that have no audience',
  accepts: (value) => value === false || option.texts.accepts(value),
};

const MAX_TOKEN_LENGTH = 32 * 1024;

/** Where issuers name a token's kind: Cognito and Hydra, Keycloak, and introspection replies. */
const KIND_CLAIMS = ['token_use', 'typ', 'token_type'] as const;
const ACCESS_TOKEN_KIND = /^(bearer|dpop|jwt|at|(application\/)?at\+jwt|access([ _-]?token)?)$/i;

/** Refuses what cannot be a token, before any work is spent on it. */
export function checkTokenSize(token: unknown): void {
  if (typeof token !== 'string' || token === '')
    throw new InvalidTokenError('the token is empty or not text');
  if (token.length > MAX_TOKEN_LENGTH) throw new InvalidTokenError('the token is over 32 KiB');
}

/** Refuses a payload that calls itself anything but an access token. */
export function checkTokenKind(payload: JsonObject): void {
  for (const claim of KIND_CLAIMS) {
    const kind = payload[claim];
    if (kind === undefined || kind === null || (typeof kind === 'string' && ACCESS_TOKEN_KIND.test(kind)))
      continue;
    throw new InvalidTokenError(`${claim} is ${quote(kind)}, which is not an access token`);
  }
}

/** The refusal of a token from another issuer. */
export function wrongIssuer(iss: unknown, expected: readonly string[]): InvalidTokenError {
  const isNear = typeof iss === 'string' && expected.some((name) => `${name}/` === iss || name === `${iss}/`);
  const hint = isNear ? ' (they differ by a trailing slash)' : '';
  return new InvalidTokenError(`issuer is ${quote(iss)}, expected ${anyOf(expected)}${hint}`);
}

/** Refuses a token that is for none of the expected audiences, if any are expected. */
export function checkAudience(aud: unknown, expected: readonly string[] | undefined): void {
  if (!expected || expected.some((name) => name === aud || (Array.isArray(aud) && aud.includes(name))))
    return;
  throw new InvalidTokenError(`audience is ${quote(aud)}, expected ${anyOf(expected)}`);
}

/** Refuses an `exp` that is missing, not finite or past (RFC 7519 4.1.4). */
export function checkExpiry(exp: unknown, toleranceSeconds: number): void {
  const late = Date.now() / 1000 - finiteTime('exp', exp);
  if (late >= toleranceSeconds) throw new InvalidTokenError(`expired ${Math.floor(late)} s ago (exp)`);
}

/** Refuses an `nbf` that is present, and not finite or still to come (RFC 7519 4.1.5). */
export function checkNotBefore(nbf: unknown, toleranceSeconds: number): void {
  if (nbf === undefined) return;
  const early = finiteTime('nbf', nbf) - Date.now() / 1000;
  if (early > toleranceSeconds)
    throw new InvalidTokenError(`not valid for another ${Math.ceil(early)} s (nbf)`);
}

function finiteTime(claim: string, value: unknown): number {
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  throw new InvalidTokenError(`${claim} is ${value === undefined ? 'missing' : 'not a finite number'}`);
}
