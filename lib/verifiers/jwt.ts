import { hasValidSignature, type Jws, parseJws } from '../jose/jws';
import type { Algorithm } from '../jose/keys';
import { InvalidTokenError } from '../support/errors';
import { setBrand } from '../support/brands';
import { loadJsonwebtoken } from '../support/packages';
import { anyOf, quote } from '../support/quote';
import { isOneOf, type JsonObject } from '../support/types';
import { isForIssuer, type Keys, type VerificationKey } from './jwk';
import { compileIssuers, type Issuer, type JwtVerifierOptions, mediaType } from './jwt-options';
import { hintAboutIdToken, hintAboutSkippedKeys } from '../advice/verifiers';
import { TokenCache } from './token-cache';
import {
  checkAudience,
  checkExpiry,
  checkNotBefore,
  checkTokenSize,
  ROUTER_TOLERANCE_SECONDS,
  CLOCK_TOLERANCE,
  type TokenVerifier,
  wrongIssuer,
} from './token-checks';

/** RFC 7519 5.1 and RFC 9068 2.1. Any other `typ` is a logout token, a DPoP proof or the like. */
const DEFAULT_TYPES = ['jwt', 'at+jwt'];

/** Bounds the work that a token without `kid` can cause. */
const MAX_KEYS_TRIED = 10;

interface Header {
  readonly alg: Algorithm;
  readonly kid: string | undefined;
}

/**
 * Makes a `verifyToken` for JWT access tokens from one issuer, or from several, each with its own keys.
 * It checks the signature, `iss`, `aud`, `exp` and `nbf`. Creating it does no I/O.
 *
 * @example
 * const verifyToken = createJwtVerifier({ issuer: 'https://login.example.com', audience: 'my-api' });
 */
export function createJwtVerifier(
  options: JwtVerifierOptions | readonly JwtVerifierOptions[],
): TokenVerifier {
  const issuers = compileIssuers(options);
  loadJsonwebtoken();
  const names = [...issuers.keys()] as string[];
  const cacheSize = [...issuers.values()].reduce((most, issuer) => Math.max(most, issuer.cacheSize), 0);
  const cache = new TokenCache<{ payloadJson: string; keysVersion: number }>(cacheSize);

  const verifyToken: TokenVerifier = async (token) => {
    checkTokenSize(token);
    const cacheKey = cache.keyOf(token);
    const cached = cache.get(cacheKey);
    if (cached) {
      // Each caller gets a copy that it is free to change. Only the checks of the keys and the time can turn out otherwise.
      const payload = JSON.parse(cached.payloadJson) as JsonObject;
      const issuer = issuers.get(payload.iss);
      if (issuer?.keySet.cached()?.version === cached.keysVersion) return checkLifetime(payload, issuer);
    }

    if (!token.includes('.')) {
      throw new InvalidTokenError('not a JWT; an opaque token needs createIntrospectionVerifier');
    }
    const jws = parseJws(token);
    const { payload, payloadJson } = jws;
    const issuer = issuers.get(payload.iss);
    if (!issuer) throw wrongIssuer(payload.iss, names);
    const header = readHeader(jws, issuer);
    const isSignedBy = (keys: Keys): boolean =>
      candidates(keys, header, payload).some(({ key }) => hasValidSignature(token, header.alg, key));

    let keys = issuer.keySet.cached() ?? (await issuer.keySet.load());
    if (!isSignedBy(keys)) {
      // The issuer may have rotated, even under the same `kid`. While it is down we cannot tell, and this rejects.
      const fresh = await issuer.keySet.refetch();
      if (fresh === keys || !isSignedBy(fresh))
        throw new InvalidTokenError(describeSignatureFailure(fresh, header, payload) + issuer.hint);
      keys = fresh;
    }

    checkAudience(payload, issuer.audiences);
    checkLifetime(payload, issuer);
    if (issuer.cacheSize > 0) cache.add(cacheKey, { payloadJson, keysVersion: keys.version });
    return payload;
  };
  return setBrand(verifyToken, 'madeBy', 'createJwtVerifier');
}

setBrand(createJwtVerifier, 'factory', 'createJwtVerifier');

function readHeader(
  { header: { alg, typ, kid }, payload }: Jws,
  { algorithms, types, hint }: Issuer,
): Header {
  if (!isOneOf(algorithms, alg))
    throw new InvalidTokenError(`alg is ${quote(alg)}, expected ${algorithms.join(', ')}${hint}`);
  const isAccepted =
    typeof typ === 'string' ? (types ?? DEFAULT_TYPES).includes(mediaType(typ)) : typ === undefined && !types;
  if (!isAccepted) {
    const expected = types ? anyOf(types) + hintAboutIdToken(payload) : 'JWT or at+jwt (option "typ")';
    throw new InvalidTokenError(`the header's typ is ${quote(typ)}, expected ${expected}`);
  }
  if (kid !== undefined && typeof kid !== 'string') throw new InvalidTokenError('kid is not text');
  return { alg, kid: kid === '' ? undefined : kid };
}

function candidates({ usable }: Keys, { alg, kid }: Header, payload: JsonObject): VerificationKey[] {
  return usable
    .filter((key) => hasKid(key, kid) && key.algorithms.includes(alg) && isForIssuer(key, payload))
    .slice(0, MAX_KEYS_TRIED);
}

function hasKid(key: { kid: string | undefined }, kid: string | undefined): boolean {
  return kid === undefined || key.kid === undefined || key.kid === kid;
}

function describeSignatureFailure(keys: Keys, header: Header, payload: JsonObject): string {
  const { alg, kid } = header;
  const skipped = keys.skipped.filter((key) => hasKid(key, kid));
  if (candidates(keys, header, payload).length > 0)
    return `the signature is not valid${hintAboutSkippedKeys(skipped)}`;
  const unfit = keys.usable
    .filter((key) => hasKid(key, kid))
    .map((key) => ({
      kid: key.kid,
      problem: key.algorithms.includes(alg)
        ? `is for the issuer ${quote(key.issuer)}`
        : `is for ${key.algorithms.join(', ')}`,
    }));
  return `the issuer has no usable ${alg} key${kid === undefined ? '' : ` with kid ${quote(kid)}`}${hintAboutSkippedKeys([...skipped, ...unfit])}`;
}

function checkLifetime(payload: JsonObject, { toleranceSeconds }: Issuer): JsonObject {
  const out = Math.max(
    checkExpiry(payload.exp, toleranceSeconds),
    checkNotBefore(payload.nbf, toleranceSeconds),
  );
  if (out > 0 && toleranceSeconds > ROUTER_TOLERANCE_SECONDS)
    Object.assign(payload, { [CLOCK_TOLERANCE]: toleranceSeconds });
  return payload;
}
