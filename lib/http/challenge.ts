import type { Credentials } from '../binding/binding';
import type { ErrorResponse } from './error-responses';

/** Writes the `WWW-Authenticate` of an answer, given the scheme that the caller used and the scopes that it needs. */
export type Challenger = (
  answer: ErrorResponse,
  used: Credentials['scheme'],
  scopes?: readonly string[],
) => string;

/** Makes an endpoint's challenges (RFC 6750 3, RFC 9449 7.1 and 7.2). */
export function createChallenger(
  realm: string,
  dpop: { required: boolean; algorithms: readonly string[] } | undefined,
): Challenger {
  const realmParameter = `realm="${realm.replace(/["\\]/g, '\\$&')}"`;
  const bearer = `Bearer ${realmParameter}`;
  const proof = `DPoP ${realmParameter}, algs="${dpop?.algorithms.join(' ') ?? ''}"`;

  return ({ challenge, error, description }, used, scopes) => {
    let details = challenge === 'coded' ? `, error="${error}", error_description="${description}"` : '';
    if (scopes) details += `, scope="${scopes.join(' ')}"`;
    if (!dpop) return bearer + details;
    if (dpop.required) return proof + details;
    // The error goes with the scheme that was used, and that comes first, for clients that read only one.
    return used === 'DPoP' ? `${proof}${details}, ${bearer}` : `${bearer}${details}, ${proof}`;
  };
}
