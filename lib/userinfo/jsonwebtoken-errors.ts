// What jsonwebtoken's errors mean. They have no codes, so only their messages tell them apart.
import { kidOf } from '../jose/jws';
import type { FailureKind } from '../support/failure';
import { quote } from '../support/quote';
import type { JsonObject } from '../support/types';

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

/** jwks-rsa's two messages for a bad token. */
const JWKS_RSA_FOUND_NO_KEY = /^(Unable to find a signing key|No KID specified)/;

/** One key, and not a key set, a key server or the like. */
const ONE_KEY = /key\b(?![ -](set|server|service|store|file|endpoint|url))/.source;

/** A message can quote a `kid` of many kilobytes, so no pattern here may scan the rest of it from every position. */
const SPEAKS_OF_UNKNOWN_KEY = new RegExp(
  [
    /\bkid\b|\bkey[ _-]?id\b/.source,
    `${ONE_KEY}.{0,300}\\b(not found|not be found|unknown|does not exist)\\b`,
    `\\b(no|unknown|unrecogni[sz]ed|find)( (a|the|such|matching|signing|public|verification))* ${ONE_KEY}`,
  ].join('|'),
  'i',
);

const NETWORK_CODE_IN_TEXT = /\bE(CONN[A-Z]+|NOTFOUND|TIMEDOUT|AI_AGAIN|HOSTUNREACH|NETUNREACH|PIPE)\b/;
const SPEAKS_OF_OUTAGE =
  /\b(timeout|timed out|unavailable|unreachable|is down|hang up|fetch failed|failed to fetch|connect(ion)?|certificate|too many|5\d\d)\b/i;

/** Decides what an error means if it is jsonwebtoken's. */
export function fromJsonwebtoken({ name, message }: JsonObject, token: string): Verdict | undefined {
  if (typeof message !== 'string') return undefined;
  if (!ERROR_NAMES.includes(name) && !ALG_DOES_NOT_FIT.test(message)) return undefined;
  if (message.startsWith(KEY_CALLBACK_FAILED))
    return fromKeyCallback(message.slice(KEY_CALLBACK_FAILED.length), kidOf(token));
  if (message.startsWith(KEY_IS_MISSING) || message.startsWith(KEY_IS_INVALID))
    return fromUnusableKey(message, kidOf(token));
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
  // A URL says nothing of what went wrong, and the token's kid is the client's text.
  const words = message.replace(/\b\w+:\/\/\S+/g, '');
  const ownWords =
    typeof kid === 'string'
      ? words
          .split(/[\s'"`=]+/)
          .filter((word) => word !== kid)
          .join(' ')
      : words;
  const [code] = NETWORK_CODE_IN_TEXT.exec(ownWords) ?? [];
  // An outage must never sign a user out, even if its message names the kid that was being fetched.
  const isOutage = code !== undefined || SPEAKS_OF_OUTAGE.test(ownWords);
  if (JWKS_RSA_FOUND_NO_KEY.test(message) || (SPEAKS_OF_UNKNOWN_KEY.test(words) && !isOutage))
    return ['invalid_token', "jsonwebtoken's key callback found no key for the token's kid"];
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
