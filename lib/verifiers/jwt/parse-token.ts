import { hintAboutNonJwt } from '../../advice/tokens';
import { type Jws, parseJws, unverifiedHeaderOf } from '../../jose/jws';
import { InvalidTokenError } from '../../support/errors';

/** Parses an access token. If it does not even start with a JWT's header, the reason says what else it may be. */
export function parseToken(token: string): Jws {
  if (!token.includes('.')) throw new InvalidTokenError(`not a JWT${hintAboutNonJwt(token)}`);
  try {
    return parseJws(token);
  } catch (error) {
    // Opaque tokens can have dots too, as Google's and Ory's do.
    if (error instanceof InvalidTokenError && Object.keys(unverifiedHeaderOf(token)).length === 0)
      throw new InvalidTokenError(error.message + hintAboutNonJwt(token));
    throw error;
  }
}
