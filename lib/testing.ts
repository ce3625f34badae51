import { createPublicKey, generateKeyPairSync, randomUUID } from 'crypto';
import { warnAboutSigningOptions } from './advice/options';
import { Warnings } from './advice/warnings';
import { jwsSigner } from './jose/sign';
import { isObject } from './support/objects';
import { option, optionChecker } from './support/options';
import { createJwtVerifier } from './verifiers/jwt/verifier';
import type { TokenVerifier } from './verifiers/token-checks';

/** Options of {@link createTestIssuer}. */
export interface TestIssuerOptions {
  /** Default: `https://issuer.test`. */
  issuer?: string | undefined;
  /** Default: `test-audience`. */
  audience?: string | undefined;
}

/** A JWK, as `node:crypto` exports it. Its own name for the type differs between versions of `@types/node`. */
interface PublicJwk extends Partial<
  Record<'kty' | 'n' | 'e' | 'crv' | 'x' | 'y' | 'd' | 'p' | 'q' | 'dp' | 'dq' | 'qi' | 'k', string>
> {
  /** Other members, such as `kid` and `alg`. */
  [member: string]: unknown;
}

/** An issuer for tests. */
export interface TestIssuer {
  /** The `iss` of its tokens. */
  readonly issuer: string;
  /** The `aud` of its tokens. */
  readonly audience: string;
  /** Its public key, to serve over HTTP or to pass to `createJwtVerifier`. */
  readonly jwks: { keys: PublicJwk[] };
  /** A real verifier that accepts this issuer's tokens and no others. */
  readonly verifyToken: TokenVerifier;
  /** Signs a valid `openid` token for `test-user`. What is passed overrides a claim, and `undefined` removes it. */
  readonly issueToken: (payload?: object) => string;
}

const LIFETIME_SECONDS = 3600;

const checkOptions = optionChecker<TestIssuerOptions>('createTestIssuer', {
  issuer: option.text,
  audience: option.text,
});

/**
 * Makes an issuer of real RS256 tokens for tests, with a fresh key and no network.
 *
 * @example
 * ```ts
 * const { verifyToken, issueToken } = createTestIssuer();
 * app.use(createUserInfoRouter({ verifyToken, findUser }));
 * const token = issueToken({ sub: 'u1', scope: 'openid email' });
 * ```
 */
export function createTestIssuer(options: TestIssuerOptions = {}): TestIssuer {
  const { issuer = 'https://issuer.test', audience = 'test-audience' } = checkOptions(options);
  // By way of PEM: exporting a generated KeyObject as a JWK can deadlock Node.
  const pair = generateKeyPairSync('rsa', {
    modulusLength: 2048,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  const kid = randomUUID();
  const sign = jwsSigner('createTestIssuer', { privateKey: pair.privateKey, keyId: kid }, { typ: 'at+jwt' });
  const jwks = {
    keys: [{ ...createPublicKey(pair.publicKey).export({ format: 'jwk' }), kid, alg: 'RS256', use: 'sig' }],
  };

  const warnings = new Warnings();

  function issueToken(payload: object = {}): string {
    if (!isObject(payload)) throw new TypeError('issueToken: expected an object of claims');
    warnAboutSigningOptions(payload, warnings);
    const iat = Math.floor(Date.now() / 1000);
    const defaults = {
      iss: issuer,
      aud: audience,
      sub: 'test-user',
      client_id: 'test-client',
      scope: 'openid',
    };
    const claims = { ...defaults, iat, exp: iat + LIFETIME_SECONDS, jti: randomUUID(), ...payload };
    return sign(JSON.stringify(claims));
  }

  return { issuer, audience, jwks, verifyToken: createJwtVerifier({ issuer, audience, jwks }), issueToken };
}
