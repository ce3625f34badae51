import { setBrand } from '../support/brands';
import { createIntrospector } from '../verifiers/introspection/verifier';
import type {
  IntrospectionVerifierOptions,
  PrivateKeyIntrospectionOptions,
} from '../verifiers/introspection/options';
import type { TokenVerifier } from '../verifiers/token-checks';
import { checkTokenKind } from '../verifiers/token-kind';

/**
 * Makes a `verifyToken` that asks the issuer about each token (RFC 7662), for opaque tokens. Creating it does no I/O.
 *
 * @example
 * ```ts
 * const verifyToken = createIntrospectionVerifier({ issuer: 'https://login.example.com', clientId, clientSecret });
 * ```
 */
export function createIntrospectionVerifier(
  options: IntrospectionVerifierOptions | PrivateKeyIntrospectionOptions,
): TokenVerifier {
  // An issuer calls a refresh token active too, so this verifier checks the kind even when it runs without the router.
  return createIntrospector(options, checkTokenKind);
}

setBrand(createIntrospectionVerifier, 'factory', 'createIntrospectionVerifier');
