// The claims by which issuers mark the kind of a token.

/** These always hold the token's kind: in Cognito and Hydra, in Keycloak, and in introspection replies. */
export const KIND_CLAIMS = ['token_use', 'typ', 'token_type'];

/**
 * Only an ID token has these hashes (OpenID Connect Core 3.3.2.11, FAPI 1).
 * `nonce` is not listed, because Azure B2C's access tokens have one.
 */
export const ID_TOKEN_HASHES = ['at_hash', 'c_hash', 's_hash'];
