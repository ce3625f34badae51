import { createJwtVerifier, type TokenVerifier } from 'express-oidc-userinfo';
import jwt from 'jsonwebtoken';

export interface Tokens {
  signAccessToken: (userId: number) => string;
  /** For the link in a password-reset email. */
  signResetToken: (userId: number) => string;
  /** Accepts access tokens only. */
  verifyToken: TokenVerifier;
}

/** Both kinds of token have the same secret, so each says in `type` which kind it is. */
export function createTokens(secret: string): Tokens {
  return {
    signAccessToken: (id) => jwt.sign({ id, type: 'access' }, secret, { expiresIn: '1h' }),
    signResetToken: (id) => jwt.sign({ id, type: 'resetPassword' }, secret, { expiresIn: '10m' }),
    verifyToken: createJwtVerifier({
      secret,
      issuer: false,
      audience: false,
      subjectClaim: 'id',
      defaultScopes: ['openid', 'profile', 'email'],
      expectedClaims: { type: 'access' },
    }),
  };
}
