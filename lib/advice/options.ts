import { isUtf8 } from 'buffer';
import { isDeepStrictEqual, types } from 'util';
import { COMMON_FIELDS, type FieldTable } from '../claims/fields';
import type { ClaimTable } from '../claims/table';
import type { JsonObject } from '../support/objects';
import { nonThrowing, Warnings } from './warnings';

/** One instance for the whole process, because a factory may run once for each project. */
const suspectOptions = new Warnings();

/**
 * Warns about an option that is allowed, but is most likely a mistake.
 * It also returns a short hint, to append to the reason of any refusal that the mistake would cause.
 */
export const warnAboutOption = nonThrowing(
  (factoryName: string, name: string, problem: string, fix: string) => {
    const message = `${factoryName}: option "${name}" ${problem}. ${fix}`;
    suspectOptions.emit('USERINFO_SUSPECT_OPTION', message, message);
    return ` (option "${name}" ${problem})`;
  },
);

/**
 * Warns about a secret with white space around it, as a file or a shell often adds, and returns a hint or `''`.
 * A secret is never trimmed, because the issuer may hold the very same bytes.
 */
export const warnAboutUntrimmedSecret = nonThrowing((factoryName: string, name: string, secret: unknown) => {
  // Random bytes sometimes end in a line feed, so only text is checked.
  const text = types.isUint8Array(secret) && isUtf8(secret) ? Buffer.from(secret).toString() : secret;
  if (typeof text !== 'string' || text === text.trim()) return '';
  const problem = /[\r\n]$/.test(text) ? 'ends in a line break' : 'starts or ends with white space';
  return warnAboutOption(
    factoryName,
    name,
    problem,
    'It is used as it is. Trim it, unless the issuer has it so too.',
  );
});

/** Warns about a clock tolerance so wide that it was probably meant as milliseconds. */
export const warnAboutTolerance = nonThrowing((factoryName: string, seconds: number | undefined) => {
  if (seconds === undefined || seconds < 1000) return;
  const fix = 'It is read as seconds. If you meant milliseconds, divide it by 1000.';
  warnAboutOption(
    factoryName,
    'clockToleranceSeconds',
    'is 1000 or more, which looks like milliseconds',
    fix,
  );
});

/** Warns about a token that got the default scopes, although its `aud` may show that it is for something else. */
export const warnAboutUncheckedAudience = nonThrowing(({ aud }: JsonObject) => {
  if (![aud].flat().some(Boolean)) return;
  warnAboutOption(
    'createJwtVerifier',
    'audience',
    'is false, and a token with an aud got the default scopes',
    'It may be an ID token or a reset token. Name the audience of your access tokens.',
  );
});

/** Warns about a claim that the app has mapped in `fields`, and that no scope releases. */
export const warnAboutUnreleasedClaims = nonThrowing(
  (factoryName: string, { rules, fields = {} }: ClaimTable) => {
    // `profile_picture` and `picture` are two names for one claim.
    const claimOf = (name: string): string => (name === 'profile_picture' ? 'picture' : name);
    const released = ['sub', ...rules.map(({ name }) => claimOf(name))];
    for (const [claim, source] of Object.entries(fields)) {
      if (source === undefined || released.includes(claimOf(claim))) continue;
      if (isDeepStrictEqual(source, (COMMON_FIELDS as FieldTable)[claim])) continue;
      const fix =
        'It is never sent. List it under a scope in the option "scopes", as OIDC_SCOPES does, or remove it.';
      warnAboutOption(factoryName, 'fields', `maps "${claim}", which no scope releases`, fix);
    }
  },
);

/** Options of signing libraries, each with the claim that does its job. */
const NOT_CLAIMS = Object.entries({
  expiresIn: 'exp',
  expires_in: 'exp',
  expiresAt: 'exp',
  expirationTime: 'exp',
  notBefore: 'nbf',
  issuedAt: 'iat',
  noTimestamp: 'iat',
  issuer: 'iss',
  audience: 'aud',
  subject: 'sub',
  jwtid: 'jti',
  algorithm: undefined,
  keyid: undefined,
  header: undefined,
});

/** Warns about a signing library's option that was passed to `issueToken` as if it were a claim. */
export const warnAboutSigningOptions = nonThrowing((payload: object, warnings: Warnings) => {
  for (const [name, claim] of NOT_CLAIMS.filter(([member]) => member in payload)) {
    const fix = claim ? `Set "${claim}" in its place.` : 'The header cannot be changed.';
    const message = `issueToken takes claims, such as exp in seconds since 1970, so "${name}" has no effect on the token's checks. ${fix}`;
    warnings.emit('USERINFO_SIGNING_OPTION', name, message);
  }
});
