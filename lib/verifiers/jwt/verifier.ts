import { warnAboutUncheckedAudience } from '../../advice/options';
import { findRequestDeadline } from '../../limits/request-state';
import { setBrand } from '../../support/brands';
import type { JsonObject } from '../../support/objects';
import { loadJsonwebtoken } from '../../support/packages';
import { recentTokensFor } from '../recent-tokens';
import { TokenCache } from '../token-cache';
import { checkTokenSize, type TokenVerifier, wrongIssuer } from '../token-checks';
import { checkNotSignedResponse } from '../token-kind';
import { applyClaimOptions, getsDefaultScope } from './claim-options';
import { checkLifetime, verifyWithEntry } from './entry';
import { compileIssuers, type JwtVerifierOptions, type OwnTokenVerifierOptions } from './options';
import { parseToken } from './parse-token';
import { enablePreload } from './preload-keys';
import { verifyWithAnyEntry } from './rotation';

/**
 * Makes a `verifyToken` for the JWTs that an app signs itself, which may have no `iss`, `aud` or `scope`.
 *
 * @example
 * ```ts
 * const verifyToken = createJwtVerifier({
 *   secret: process.env.JWT_SECRET,
 *   issuer: false,
 *   audience: false,
 *   subjectClaim: 'id',
 *   defaultScopes: ['openid', 'profile', 'email'],
 * });
 * ```
 */
export function createJwtVerifier(
  options: OwnTokenVerifierOptions | readonly OwnTokenVerifierOptions[],
): TokenVerifier;
/**
 * Makes a `verifyToken` for JWT access tokens. It checks the signature, `iss`, `aud`, `exp` and `nbf`. Creating it does no I/O.
 * Pass a list for several issuers. To rotate a secret or a key, list its issuer twice: once with the old, and once with the new.
 *
 * @example
 * ```ts
 * const verifyToken = createJwtVerifier({ issuer: 'https://login.example.com', audience: 'my-api' });
 * ```
 */
// eslint-disable-next-line @typescript-eslint/unified-signatures -- `Parameters<typeof createJwtVerifier>` reads the last signature, and must not get wider
export function createJwtVerifier(options: JwtVerifierOptions | readonly JwtVerifierOptions[]): TokenVerifier;
export function createJwtVerifier(options: unknown): TokenVerifier {
  const entriesByIssuer = compileIssuers(options);
  loadJsonwebtoken();
  const names = [...entriesByIssuer.keys()] as (string | undefined)[];
  const allEntries = [...new Set([...entriesByIssuer.values()].flat())];
  const cacheSize = allEntries.reduce((most, entry) => Math.max(most, entry.cacheSize), 0);
  const cache = new TokenCache<{ payloadJson: string; keysVersion: number }>(cacheSize);
  const recentTokens = recentTokensFor(cacheSize);

  /** Of a cached token's checks, only two can turn out differently later: whether its keys are still current, and its lifetime. */
  function readCache(cacheKey: string): JsonObject | undefined {
    const cached = cache.get(cacheKey);
    if (!cached) return undefined;
    // Each caller gets a copy that it is free to change.
    const payload = JSON.parse(cached.payloadJson) as JsonObject;
    const entries = entriesByIssuer.get(payload.iss) ?? [];
    const entry = entries.find(({ keySet }) => keySet.cached()?.version === cached.keysVersion);
    if (!entry) return undefined;
    try {
      checkLifetime(payload, entry);
      return applyClaimOptions(payload, entry.claimOptions);
    } catch (error) {
      if (entries.length === 1) throw error;
      // Another entry may have the same key and a wider tolerance.
      return undefined;
    }
  }

  const verifyToken: TokenVerifier = async (token, context) => {
    checkTokenSize(token);
    const cacheKey = recentTokens.mayHave(token) ? cache.keyOf(token) : undefined;
    const cachedPayload = cacheKey && readCache(cacheKey);
    if (cachedPayload) return cachedPayload;

    const jws = parseToken(token);
    const { payload, payloadJson } = jws;
    const entries = entriesByIssuer.get(payload.iss);
    if (!entries) throw wrongIssuer(payload.iss, names);

    const request = findRequestDeadline(context);
    const { entry, keysVersion } = await (entries.length === 1
      ? verifyWithEntry(token, jws, { entry: entries[0], request, check: 'header' })
      : verifyWithAnyEntry(token, jws, entries, request));
    if (getsDefaultScope(payload, entry.claimOptions)) {
      // The router checks this too, but it cannot see a token that a wrapper has decrypted.
      checkNotSignedResponse(token);
      if (!entry.audiences && payload.aud) warnAboutUncheckedAudience(payload);
    }
    if (entry.cacheSize > 0) {
      if (cacheKey) cache.add(cacheKey, { payloadJson, keysVersion });
      else recentTokens.add(token);
    }
    return applyClaimOptions(payload, entry.claimOptions);
  };
  enablePreload(verifyToken, allEntries);
  return setBrand(verifyToken, 'madeBy', 'createJwtVerifier');
}

setBrand(createJwtVerifier, 'factory', 'createJwtVerifier');
