// What jsonwebtoken's errors mean. They have no codes, so only their messages tell them apart.
import { unverifiedHeaderOf } from '../jose/jws';
import type { FailureKind } from '../support/errors';
import type { JsonObject } from '../support/objects';
import { quote } from '../support/text';
import { meansNoSuchKey } from './no-such-key';

/** How an error is answered, and why. */
export type Verdict = readonly [kind: FailureKind, reason: string];

const ERROR_NAMES: readonly unknown[] = ['JsonWebTokenError', 'TokenExpiredError', 'NotBeforeError'];

/** jsonwebtoken throws a plain `Error` when a token's `alg` does not fit the type or the curve of the key. */
const ALG_DOES_NOT_FIT = /^"alg" parameter /;

const KEY_IS_MISSING = 'secret or public key must be provided';
const KEY_IS_INVALID = 'secretOrPublicKey is not valid key material';
const KEY_IS_NOT_ASYMMETRIC = 'secretOrPublicKey must be an asymmetric key';

/** jsonwebtoken wraps whatever a key callback fails with, and keeps only its message. */
const KEY_CALLBACK_FAILED = 'error in secret or public key callback: ';

const NETWORK_CODE_IN_TEXT = /\bE(CONN[A-Z]+|NOTFOUND|TIMEDOUT|AI_AGAIN|HOSTUNREACH|NETUNREACH|PIPE)\b/;

/** Decides what an error means if it is jsonwebtoken's. */
export function fromJsonwebtoken({ name, message }: JsonObject, token: string): Verdict | undefined {
  if (typeof message !== 'string') return undefined;
  if (!ERROR_NAMES.includes(name) && !ALG_DOES_NOT_FIT.test(message)) return undefined;
  const { kid } = unverifiedHeaderOf(token);
  if (message.startsWith(KEY_CALLBACK_FAILED))
    return fromKeyCallback(message.slice(KEY_CALLBACK_FAILED.length), kid);
  if (message.startsWith(KEY_IS_MISSING) || message.startsWith(KEY_IS_INVALID))
    return fromUnusableKey(message, kid);
  if (message.startsWith(KEY_IS_NOT_ASYMMETRIC)) {
    return [
      'server_error',
      "the key that was given to jsonwebtoken is not a public key, which the token's algorithm needs. Pass the key itself as PEM, and not its path",
    ];
  }
  return ['invalid_token', `jsonwebtoken said ${quote(message)}`];
}

/** The callback's own message stays out of the reason, since it can hold a URL with an API key. */
function fromKeyCallback(message: string, kid: unknown): Verdict {
  if (meansNoSuchKey(message, kid))
    return ['invalid_token', "jsonwebtoken's key callback found no key for the token's kid"];
  const [code] = NETWORK_CODE_IN_TEXT.exec(message) ?? [];
  return [
    'temporarily_unavailable',
    `jsonwebtoken's key callback failed${code ? ` (code ${quote(code)})` : ''}`,
  ];
}

/** `keys[header.kid]` gives `undefined` for an unknown kid, and a function or an object for one such as `constructor`. */
function fromUnusableKey(message: string, kid: unknown): Verdict {
  const mayBeUnknownKid = message.startsWith(KEY_IS_MISSING)
    ? kid !== undefined
    : typeof kid === 'string' && kid in Object.prototype;
  return mayBeUnknownKid
    ? [
        'invalid_token',
        "jsonwebtoken was given no key: either the token's kid is unknown, or your secret or key is missing because its variable is unset",
      ]
    : [
        'server_error',
        'the secret or public key that was given to jsonwebtoken is missing, or is not valid key material',
      ];
}
