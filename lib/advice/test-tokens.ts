import type { Warnings } from './warnings';
import { nonThrowing } from './non-throwing';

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
