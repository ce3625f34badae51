import { InvalidTokenError, UnavailableError } from '../support/errors';
import { createGate } from '../support/gate';
import { setMark } from '../support/marks';
import { toList } from '../support/options';
import { typeOf } from '../support/quote';
import { isObject, type JsonObject } from '../support/types';
import {
  compileIntrospection,
  type IntrospectionVerifierOptions,
  type PrivateKeyIntrospectionOptions,
} from './introspection-options';
import { DEFAULT_TIMEOUT_MS, fetchJson, type Reply, showUrl, unusableReply } from './remote';
import { copyPayload, DEFAULT_CACHE_SIZE, TokenCache } from './token-cache';
import {
  checkAudience,
  checkExpiry,
  checkNotBefore,
  checkTokenSize,
  secondsOf,
  type TokenPayload,
  type TokenVerifier,
  wrongIssuer,
} from './token-checks';
import { checkTokenKind } from './token-kind';

/** A token that the server has just issued and calls active must pass when our clock is a little behind. */
const NBF_TOLERANCE_SECONDS = 5;

const CLIENT_ERRORS: readonly unknown[] = ['invalid_client', 'unauthorized_client'];

/**
 * Makes a `verifyToken` that asks the issuer about each token (RFC 7662), for opaque tokens. Creating it does no I/O.
 *
 * @example
 * const verifyToken = createIntrospectionVerifier({ issuer: 'https://login.example.com', clientId, clientSecret });
 */
export function createIntrospectionVerifier(
  options: IntrospectionVerifierOptions | PrivateKeyIntrospectionOptions,
): TokenVerifier {
  const { options: settings, findEndpoint, formFor, advice } = compileIntrospection(options);
  const { issuer, audience, cacheTtlMs = 0, allowMissingTokenType = false } = settings;
  const audiences = audience ? toList(audience) : undefined;
  const cache =
    cacheTtlMs > 0 ? new TokenCache<{ from: number; until: number }>(DEFAULT_CACHE_SIZE) : undefined;
  const inTurn = createGate(settings.maxConcurrent ?? 256, settings.timeoutMs ?? DEFAULT_TIMEOUT_MS);
  const running = new Map<string, Promise<string>>();

  async function introspect(token: string): Promise<string> {
    const url = await findEndpoint();
    const from = Date.now();
    const reply = activeReply(url, await fetchJson(url, settings, formFor(token, url)), advice);
    const { iss = issuer, exp, nbf, token_type } = reply;
    if (token_type === undefined && !allowMissingTokenType) {
      throw new InvalidTokenError(
        'the reply has no token_type, so this may be a refresh token (allowMissingTokenType)',
      );
    }
    checkTokenKind(reply);
    if (issuer !== undefined && iss !== issuer) throw wrongIssuer(iss, [issuer]);
    checkAudience(reply, audiences);
    if (exp !== undefined) checkExpiry(exp, 0);
    checkNotBefore(nbf, NBF_TOLERANCE_SECONDS);

    const payloadJson = JSON.stringify(reply);
    const until = Math.min(from + cacheTtlMs, exp === undefined ? Infinity : secondsOf('exp', exp) * 1000);
    cache?.add({ token, payloadJson, expiresAt: until, verdict: { from, until } });
    return payloadJson;
  }

  const verifyToken: TokenVerifier = async (token) => {
    checkTokenSize(token);
    const cached = cache?.get(token);
    const now = Date.now();
    if (cached && now >= cached.verdict.from && now < cached.verdict.until) return copyPayload(cached);
    const pending =
      running.get(token) ?? inTurn(() => introspect(token)).finally(() => running.delete(token));
    running.set(token, pending);
    // Each caller parses a copy that it is free to change.
    return JSON.parse(await pending) as TokenPayload;
  };
  return setMark(verifyToken, 'madeBy', 'createIntrospectionVerifier');
}

setMark(createIntrospectionVerifier, 'factory', 'createIntrospectionVerifier');

/** Tells the server's verdict on the token, which is the caller's fault, from its failures, which are not. */
function activeReply(url: string, reply: Reply, advice: string): JsonObject {
  const { status } = reply;
  const json = isObject(reply.json) ? reply.json : {};
  const { active, error } = json;
  // Some servers send their verdict with an error's status. One that names an error is about us.
  const isVerdict = status === 200 || ([400, 401, 404].includes(status) && error === undefined);
  if (isVerdict && active === false)
    throw new InvalidTokenError('the issuer says that the token is not active');
  if (status === 401 || status === 403 || (status === 400 && CLIENT_ERRORS.includes(error))) {
    throw new UnavailableError(`${showUrl(url)} refused our client credentials (${status}); check ${advice}`);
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
