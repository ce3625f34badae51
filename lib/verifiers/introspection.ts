import { InvalidTokenError, UnavailableError } from '../support/errors';
import { oneOf, option } from '../support/option-rules';
import { optionChecker, optionError, toList } from '../support/options';
import { isObject, type JsonObject } from '../support/types';
import { discover } from './discovery';
import {
  checkUrlOption,
  fetchJson,
  type FormPost,
  REMOTE_OPTIONS,
  type RemoteOptions,
  type Reply,
  showUrl,
  unusableReply,
} from './remote';
import { type CachedToken, copyPayload, DEFAULT_CACHE_SIZE, TokenCache } from './token-cache';
import {
  AUDIENCE_OPTION,
  checkAudience,
  checkExpiry,
  checkNotBefore,
  checkTokenKind,
  checkTokenSize,
  type TokenVerifier,
  wrongIssuer,
} from './token-checks';

/** Options of {@link createIntrospectionVerifier}. Give `endpoint`, `issuer` or both. */
export interface IntrospectionVerifierOptions extends RemoteOptions {
  /** The introspection endpoint's URL. */
  endpoint?: string | undefined;
  /** A reply's `iss`, if it has one, must equal this. Without `endpoint`, it is also where that is discovered. */
  issuer?: string | undefined;
  /** Our own client id at the issuer. */
  clientId: string;
  /** Our own client secret at the issuer. */
  clientSecret: string;
  /** Default: `client_secret_basic`. */
  authMethod?: 'client_secret_basic' | 'client_secret_post' | undefined;
  /** The `aud` that a reply must hold (any of a list). Default: not checked. */
  audience?: string | readonly string[] | false | undefined;
  /** How long to reuse an active reply, and so how late a revocation may be seen. Default: 0. */
  cacheTtlMs?: number | undefined;
  /** Accepts replies without `token_type`. Only for a server that marks refresh tokens another way. Default: `false`. */
  allowMissingTokenType?: boolean | undefined;
}

const CALLER = 'createIntrospectionVerifier';

/** A token that the server has just issued and calls active must pass when our clock is a little behind. */
const NBF_TOLERANCE_SECONDS = 5;

const checkOptions = optionChecker<IntrospectionVerifierOptions>(
  CALLER,
  {
    endpoint: option.text,
    issuer: option.text,
    clientId: option.text,
    clientSecret: option.text,
    authMethod: oneOf(['client_secret_basic', 'client_secret_post']),
    audience: AUDIENCE_OPTION,
    cacheTtlMs: option.amount,
    allowMissingTokenType: option.flag,
    ...REMOTE_OPTIONS,
  },
  ['clientId', 'clientSecret'],
);

/**
 * Makes a `verifyToken` that asks the issuer about each token (RFC 7662), for opaque tokens. Creating it does no I/O.
 *
 * @example
 * const verifyToken = createIntrospectionVerifier({ issuer: 'https://login.example.com', clientId, clientSecret });
 */
export function createIntrospectionVerifier(options: IntrospectionVerifierOptions): TokenVerifier {
  const settings = checkOptions(options);
  const { issuer, audience, cacheTtlMs = 0, allowMissingTokenType = false } = settings;
  const audiences = audience ? toList(audience) : undefined;
  const findEndpoint = endpointFinder(settings);
  const cache =
    cacheTtlMs > 0
      ? new TokenCache<CachedToken & { from: number; until: number }>(DEFAULT_CACHE_SIZE)
      : undefined;
  const running = new Map<string, Promise<string>>();

  async function introspect(token: string): Promise<string> {
    const url = await findEndpoint();
    const from = Date.now();
    const reply = activeReply(url, await fetchJson(url, settings, formFor(token, settings)));
    const { iss = issuer, exp, nbf, token_type } = reply;
    if (token_type === undefined && !allowMissingTokenType) {
      throw new InvalidTokenError(
        'the reply has no token_type, so this may be a refresh token (allowMissingTokenType)',
      );
    }
    checkTokenKind(reply);
    if (issuer !== undefined && iss !== issuer) throw wrongIssuer(iss, [issuer]);
    checkAudience(reply.aud, audiences);
    if (exp !== undefined) checkExpiry(exp, 0);
    checkNotBefore(nbf, NBF_TOLERANCE_SECONDS);

    const payloadJson = JSON.stringify(reply);
    cache?.add({
      token,
      payloadJson,
      from,
      until: Math.min(from + cacheTtlMs, Number(exp ?? Infinity) * 1000),
    });
    return payloadJson;
  }

  return async (token) => {
    checkTokenSize(token);
    const cached = cache?.get(token);
    const now = Date.now();
    if (cached && now >= cached.from && now < cached.until) return copyPayload(cached.payloadJson);
    const pending = running.get(token) ?? introspect(token).finally(() => running.delete(token));
    running.set(token, pending);
    return copyPayload(await pending);
  };
}

function endpointFinder(options: IntrospectionVerifierOptions): () => Promise<string> {
  const { endpoint, issuer } = options;
  if (endpoint !== undefined) {
    checkUrlOption(CALLER, 'endpoint', endpoint, options);
    return () => Promise.resolve(endpoint);
  }
  if (issuer === undefined) throw optionError(CALLER, 'endpoint', 'or "issuer" is required, and takes a URL');
  checkUrlOption(CALLER, 'issuer', issuer, options, ', unless endpoint is given');
  let found: Promise<string> | undefined;
  return () =>
    (found ??= discover(issuer, [issuer], 'introspection_endpoint', options).catch((error: unknown) => {
      found = undefined;
      throw error;
    }));
}

function formFor(
  token: string,
  { clientId, clientSecret, authMethod }: IntrospectionVerifierOptions,
): FormPost {
  const form = new URLSearchParams({ token, token_type_hint: 'access_token' });
  const headers: Record<string, string> = { 'content-type': 'application/x-www-form-urlencoded' };
  if (authMethod === 'client_secret_post') {
    form.set('client_id', clientId);
    form.set('client_secret', clientSecret);
  } else {
    // Each half is form-encoded first (RFC 6749 2.3.1). That escapes any `=`, so the one left is the separator.
    const pair = new URLSearchParams([[clientId, clientSecret]]).toString().replace('=', ':');
    headers.authorization = `Basic ${Buffer.from(pair).toString('base64')}`;
  }
  return { headers, body: form.toString() };
}

/** Tells the server's verdict on the token, which is the caller's fault, from its failures, which are not. */
function activeReply(url: string, reply: Reply): JsonObject {
  const { status, json } = reply;
  const error = status === 400 && isObject(json) ? json.error : undefined;
  if (status === 401 || status === 403 || error === 'invalid_client' || error === 'unauthorized_client') {
    throw new UnavailableError(
      `${showUrl(url)} refused our client credentials (${status}); check clientId, clientSecret and authMethod`,
    );
  }
  if (status === 413 || error === 'unsupported_token_type') {
    throw new InvalidTokenError('the issuer does not introspect a token of this kind or size');
  }
  if (status !== 200 || !isObject(json) || typeof json.active !== 'boolean')
    throw unusableReply(url, reply, 'an introspection reply');
  if (!json.active) throw new InvalidTokenError('the issuer says that the token is not active');
  // Some servers write an absent member as null.
  return Object.fromEntries(Object.entries(json).filter(([, value]) => value !== null));
}
