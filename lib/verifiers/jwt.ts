import { hasValidSignature, parseJws } from '../jose/jws';
import type { Algorithm } from '../jose/keys';
import { InvalidTokenError } from '../support/errors';
import { quote } from '../support/quote';
import { isOneOf, type JsonObject } from '../support/types';
import { compileIssuers, type Issuer, type JwtVerifierOptions } from './jwt-options';
import type { Keys } from './key-set';
import { type CachedToken, copyPayload, TokenCache } from './token-cache';
import {
  checkAudience,
  checkExpiry,
  checkNotBefore,
  checkTokenSize,
  type TokenVerifier,
  wrongIssuer,
} from './token-checks';

/** RFC 7519 5.1 and RFC 9068 2.1. Any other `typ` is a logout token, a DPoP proof or the like. */
const ACCESS_TOKEN_TYP = /^(application\/)?(at\+)?jwt$/i;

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
  const names = [...issuers.keys()] as string[];
  const cacheSize = [...issuers.values()].reduce((most, issuer) => Math.max(most, issuer.cacheSize), 0);
  const cache =
    cacheSize > 0 ? new TokenCache<CachedToken & { issuer: Issuer; keys: Keys }>(cacheSize) : undefined;

  return async (token) => {
    checkTokenSize(token);
    const cached = cache?.get(token);
    if (cached && cached.keys === cached.issuer.keySet.held()) {
      // Of the checks below, only those of the keys and of the time can change.
      const payload = copyPayload(cached.payloadJson);
      checkLifetime(payload, cached.issuer);
      return payload;
    }

    if (!token.includes('.')) {
      throw new InvalidTokenError('not a JWT; an opaque token needs createIntrospectionVerifier');
    }
    const { header: fields, payload, payloadJson } = parseJws(token);
    const issuer = issuers.get(payload.iss);
    if (!issuer) throw wrongIssuer(payload.iss, names);
    const header = readHeader(fields, issuer);

    let keys = issuer.keySet.held() ?? (await issuer.keySet.load());
    if (!isSignedBy(keys, token, header)) {
      // The issuer may have rotated, even under the same `kid`. While it is down we cannot tell, and this rejects.
      const fresh = await issuer.keySet.refetch();
      if (fresh === keys || !isSignedBy(fresh, token, header)) throw badSignature(fresh, header);
      keys = fresh;
    }

    checkAudience(payload.aud, issuer.audiences);
    checkLifetime(payload, issuer);
    if (issuer.cacheSize > 0) cache?.add({ token, payloadJson, issuer, keys });
    return payload;
  };
}

function readHeader({ alg, typ, kid }: JsonObject, { algorithms }: Issuer): Header {
  if (!isOneOf(algorithms, alg))
    throw new InvalidTokenError(`alg is ${quote(alg)}, expected ${algorithms.join(', ')}`);
  if (typ !== undefined && !(typeof typ === 'string' && ACCESS_TOKEN_TYP.test(typ))) {
    throw new InvalidTokenError(`the header's typ is ${quote(typ)}, expected JWT or at+jwt`);
  }
  if (kid !== undefined && typeof kid !== 'string') throw new InvalidTokenError('kid is not text');
  return { alg, kid: kid === '' ? undefined : kid };
}

function isSignedBy(keys: Keys, token: string, header: Header): boolean {
  return candidates(keys, header).some(({ key }) => hasValidSignature(token, header.alg, key));
}

function badSignature(keys: Keys, header: Header): InvalidTokenError {
  const { alg, kid } = header;
  const reason =
    candidates(keys, header).length > 0
      ? 'the signature is not valid'
      : `the issuer has no usable ${alg} key${kid === undefined ? '' : ` with kid ${quote(kid)}`}`;
  return new InvalidTokenError(reason);
}

function candidates(keys: Keys, { alg, kid }: Header): Keys {
  return keys
    .filter(
      (key) =>
        (kid === undefined || key.kid === undefined || key.kid === kid) && key.algorithms.includes(alg),
    )
    .slice(0, MAX_KEYS_TRIED);
}

function checkLifetime({ exp, nbf }: JsonObject, { toleranceSeconds }: Issuer): void {
  checkExpiry(exp, toleranceSeconds);
  checkNotBefore(nbf, toleranceSeconds);
}
