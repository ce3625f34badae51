import { hintAboutNonJwt } from '../../advice/tokens';
import { type Jws, parseJws, unverifiedHeaderOf } from '../../jose/jws';
import { InvalidTokenError } from '../../support/errors';

/** Parses an access token. If it does not even start with a JWT's header, the reason says what else it may be. */
export function parseToken(token: string): Jws {
  if (!token.includes('.')) throw new InvalidTokenError(`not a JWT${hintAboutNonJwt(token)}`);
  try {
    return parseJws(token);
  } catch (error) {
    if (error instanceof InvalidTokenError && mayBeOpaque(token))
      throw new InvalidTokenError(error.message + hintAboutNonJwt(token));
    throw error;
  }
}

/** An opaque token can have a dot or two, as Ory's and Google's do. With more, it may be an encrypted JWT. */
function mayBeOpaque(token: string): boolean {
  return token.split('.').length <= 3 && Object.keys(unverifiedHeaderOf(token)).length === 0;
}
