// Decides what an error from the app's own `verifyToken` means: a bad token (401), an outage (503) or a bug (500).
// Errors are recognised by name and by code, because the app has its own copy of each library.
import { hintAboutVerifierError } from '../advice/tokens';
import { describeThrown, Failure, failureKindOf } from '../support/errors';
import { isObject, type JsonObject } from '../support/objects';
import { quote } from '../support/text';
import { fromJsonwebtoken, type Verdict } from './jsonwebtoken-errors';

const JWKS_RSA_OUTAGES: readonly unknown[] = ['JwksError', 'JwksRateLimitError'];

const JOSE_TOKEN_ERROR =
  /^ERR_(JW[TSE]_|JOSE_(ALG_NOT_ALLOWED|NOT_SUPPORTED)|JWKS_(NO|MULTIPLE)_MATCHING_KEY)/;
const JOSE_KEY_SET_ERROR = /^ERR_(JWKS?_INVALID|JWKS_TIMEOUT|JOSE_GENERIC)$/;

/** Turns what `verifyToken` threw into one of our own errors, with the original as its `cause`. */
export function classifyVerifierError(thrown: unknown, token: string): unknown {
  if (failureKindOf(thrown)) return thrown;
  const error = isObject(thrown) ? thrown : {};
  const [kind, reason] = fromJsonwebtoken(error, token) ??
    fromJwksRsa(error) ??
    fromJose(error) ?? [
      'server_error',
      `verifyToken threw ${describeThrown(thrown)}${hintAboutVerifierError(thrown)}`,
    ];
  return new Failure(kind, reason, { cause: thrown });
}

function fromJwksRsa({ name }: JsonObject): Verdict | undefined {
  if (name === 'SigningKeyNotFoundError')
    return ['invalid_token', "jwks-rsa found no key for the token's kid"];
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
