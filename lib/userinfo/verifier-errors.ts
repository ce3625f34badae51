// Decides what an error from the app's own `verifyToken` means: a bad token (401), an outage (503) or a bug (500).
// Errors are recognised by name and by code, because the app has its own copy of each library.
import { describeThrown, Failure, failureKindOf, type FailureKind } from '../support/failure';
import { quote } from '../support/quote';
import { isObject, type JsonObject } from '../support/types';

type Verdict = readonly [kind: FailureKind, reason: string];

const JSONWEBTOKEN_ERRORS: readonly unknown[] = ['JsonWebTokenError', 'TokenExpiredError', 'NotBeforeError'];

/** jsonwebtoken wraps whatever a key callback fails with, and keeps only its message. */
const KEY_CALLBACK_FAILED = 'error in secret or public key callback';
const KEY_CALLBACK_FOUND_NO_KEY = new RegExp(
  `^${KEY_CALLBACK_FAILED}: (Unable to find a signing key|No KID specified)`,
);
const KEY_IS_UNUSABLE =
  /^(secret or public key must be provided|secretOrPublicKey is not valid key material)/;

/** jsonwebtoken throws a plain `Error` when a token's `alg` does not fit the type or the curve of the key. */
const ALG_DOES_NOT_FIT = /^"alg" parameter /;

const NO_KEY_FOR_KID: Verdict = ['invalid_token', "jwks-rsa found no key for the token's kid"];
const JWKS_RSA_OUTAGES: readonly unknown[] = ['JwksError', 'JwksRateLimitError'];

const JOSE_TOKEN_ERROR =
  /^ERR_(JW[TSE]_|JOSE_(ALG_NOT_ALLOWED|NOT_SUPPORTED)|JWKS_(NO|MULTIPLE)_MATCHING_KEY)/;
const JOSE_KEY_SET_ERROR = /^ERR_(JWKS?_INVALID|JWKS_TIMEOUT|JOSE_GENERIC)$/;

/** Turns what `verifyToken` threw into one of our own errors, with the original as its `cause`. */
export function classifyVerifierError(thrown: unknown): unknown {
  if (failureKindOf(thrown)) return thrown;
  const error = isObject(thrown) ? thrown : {};
  const [kind, reason] = fromJsonwebtoken(error) ??
    fromJwksRsa(error) ??
    fromJose(error) ?? [
      'server_error',
      `verifyToken threw ${describeThrown(thrown)}. For a bad token, return null or throw InvalidTokenError: see docs/own-tokens.md`,
    ];
  return new Failure(kind, reason, { cause: thrown });
}

function fromJsonwebtoken({ name, message }: JsonObject): Verdict | undefined {
  if (typeof message !== 'string') return undefined;
  if (!JSONWEBTOKEN_ERRORS.includes(name) && !ALG_DOES_NOT_FIT.test(message)) return undefined;
  if (KEY_CALLBACK_FOUND_NO_KEY.test(message)) return NO_KEY_FOR_KID;
  // The callback's own message stays out of the reason, since it can hold a URL with an API key.
  if (message.startsWith(KEY_CALLBACK_FAILED))
    return ['temporarily_unavailable', "jsonwebtoken's key callback failed"];
  if (KEY_IS_UNUSABLE.test(message)) {
    return [
      'server_error',
      'the secret or public key that was given to jsonwebtoken is missing, or is not valid key material',
    ];
  }
  return ['invalid_token', `jsonwebtoken said ${quote(message)}`];
}

function fromJwksRsa({ name }: JsonObject): Verdict | undefined {
  if (name === 'SigningKeyNotFoundError') return NO_KEY_FOR_KID;
  return JWKS_RSA_OUTAGES.includes(name)
    ? ['temporarily_unavailable', 'jwks-rsa could not get the key set']
    : undefined;
}

function fromJose({ code, message }: JsonObject): Verdict | undefined {
  if (typeof code !== 'string') return undefined;
  if (JOSE_TOKEN_ERROR.test(code)) return ['invalid_token', `jose said ${quote(message)}`];
  return JOSE_KEY_SET_ERROR.test(code)
    ? ['temporarily_unavailable', `jose said ${quote(message)}`]
    : undefined;
}
