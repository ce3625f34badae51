import { DEFAULT_TIMEOUT_MS, type IssuerReply, unusableReply } from '../../issuer/fetch-json';
import { showUrl } from '../../issuer/urls';
import { isWithin, monotonicNow } from '../../limits/clock';
import { ConcurrencyLimiter } from '../../limits/concurrency-limiter';
import { requestDeadlineOf } from '../../limits/request-state';
import { SingleFlight } from '../../limits/single-flight';
import { setBrand } from '../../support/brands';
import { InvalidTokenError, UnavailableError } from '../../support/errors';
import { isObject, type JsonObject } from '../../support/objects';
import { toList } from '../../support/options';
import { loadFetch } from '../../support/packages';
import { copyString, typeOf } from '../../support/text';
import { DEFAULT_CACHE_SIZE, TokenCache } from '../token-cache';
import {
  checkAudience,
  checkExpiry,
  checkNotBefore,
  checkTokenSize,
  readSubjectClaim,
  type TokenPayload,
  type TokenVerifier,
  toSeconds,
  wrongIssuer,
} from '../token-checks';
import { checkTokenKind } from '../token-kind';
import {
  compileIntrospection,
  type IntrospectionVerifierOptions,
  type PrivateKeyIntrospectionOptions,
} from './options';

/** A token that the server has just issued and calls active must pass when our clock is a little behind. */
const NBF_TOLERANCE_SECONDS = 5;

const MAX_QUEUE_LENGTH = 4096;

/** Replaces the token in a cached reply, since some issuers repeat it there. JSON text never holds a bare NUL. */
const TOKEN_PLACEHOLDER = '\0';

const CLIENT_ERRORS: readonly unknown[] = ['invalid_client', 'unauthorized_client'];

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
  const { options: settings, client, endpoint, formFor, credentialsHint } = compileIntrospection(options);
  const { issuer, audience, subjectClaim, cacheTtlMs = 0, allowMissingTokenType = false } = settings;
  const { maxConcurrent = 256, timeoutMs = DEFAULT_TIMEOUT_MS } = settings;
  const audiences = audience ? toList(audience) : undefined;
  const cache = new TokenCache<{ payloadJson: string; requestedAt: number }>(DEFAULT_CACHE_SIZE);
  const limiter = new ConcurrencyLimiter({
    maxConcurrent,
    maxQueueLength: MAX_QUEUE_LENGTH,
    description: 'calls to the issuer are running (maxConcurrent)',
    maxWaitMs: timeoutMs,
  });
  const calls = new SingleFlight<string>(Infinity);
  loadFetch();

  async function introspect(url: string, token: string, key: string): Promise<string> {
    const requestedAt = Date.now();
    let reply: JsonObject;
    try {
      reply = activeReply(url, await client.fetchJson(url, () => formFor(token, url)), credentialsHint);
    } catch (error) {
      if (error instanceof UnavailableError) endpoint.invalidate();
      throw error;
    }
    const { iss = issuer, exp, nbf, token_type } = reply;
    if (token_type === undefined && !allowMissingTokenType) {
      throw new InvalidTokenError(
        'the reply has no token_type, so this may be a refresh token (allowMissingTokenType)',
      );
    }
    // An issuer calls a refresh token active too, so the kind is checked even when this runs without the router.
    checkTokenKind(reply);
    if (issuer !== undefined && iss !== issuer) throw wrongIssuer(iss, [issuer]);
    checkAudience(reply, audiences);
    if (exp !== undefined) checkExpiry(exp, 0);
    checkNotBefore(nbf, NBF_TOLERANCE_SECONDS);
    if (subjectClaim !== undefined) reply.sub = readSubjectClaim(reply, subjectClaim);

    const payloadJson = JSON.stringify(reply);
    if (cacheTtlMs > 0) {
      const redacted = copyString(payloadJson.replaceAll(token, TOKEN_PLACEHOLDER));
      cache.add(key, { payloadJson: redacted, requestedAt });
    }
    return payloadJson;
  }

  function readCache(token: string, key: string): TokenPayload | undefined {
    const cached = cache.get(key);
    if (!cached || !isWithin(cached.requestedAt, cacheTtlMs)) return undefined;
    const reply = JSON.parse(cached.payloadJson.split(TOKEN_PLACEHOLDER).join(token)) as TokenPayload;
    return typeof reply.exp === 'number' && toSeconds(reply.exp) <= Date.now() / 1000 ? undefined : reply;
  }

  const verifyToken: TokenVerifier = async (token, context) => {
    checkTokenSize(token);
    const key = cache.keyOf(token);
    const cachedReply = readCache(token, key);
    if (cachedReply) return cachedReply;

    const request = requestDeadlineOf(context, 2 * timeoutMs);
    const url = await endpoint.find();
    if (monotonicNow() >= request.deadline) throw new UnavailableError('discovery ended after the deadline');
    const call = (): Promise<string> => calls.run(key, () => introspect(url, token, key));
    // Each caller parses a copy that it is free to change.
    return JSON.parse(await (calls.join(key) ?? limiter.run(request, call, key))) as TokenPayload;
  };
  return setBrand(verifyToken, 'madeBy', 'createIntrospectionVerifier');
}

setBrand(createIntrospectionVerifier, 'factory', 'createIntrospectionVerifier');

/** Returns the reply for an active token. A verdict against the token is a 401, and a failure of the issuer is a 503. */
function activeReply(url: string, reply: IssuerReply, credentialsHint: string): JsonObject {
  const { status } = reply;
  const json = isObject(reply.json) ? reply.json : {};
  const { active, error } = json;
  // Some servers send their verdict with an error's status. A reply that names an `error` is about our request instead.
  const isVerdict = status === 200 || ([400, 401, 404].includes(status) && error === undefined);
  if (isVerdict && active === false)
    throw new InvalidTokenError('the issuer says that the token is not active');
  if (status === 401 || status === 403 || (status === 400 && CLIENT_ERRORS.includes(error))) {
    throw new UnavailableError(
      `${showUrl(url)} refused our client credentials (${status}); check ${credentialsHint}`,
    );
  }
  if (status === 413 || (status === 400 && error === 'unsupported_token_type')) {
    throw new InvalidTokenError('the issuer does not introspect a token of this kind or size');
  }
  if (status !== 200 || active !== true) {
    throw unusableReply(
      url,
      reply,
      `an introspection reply: active is ${typeOf(active)}, expected true or false`,
    );
  }
  // Some servers write an absent member as null.
  return Object.fromEntries(Object.entries(json).filter(([, value]) => value !== null));
}
