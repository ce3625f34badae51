import type { KeyObject } from 'node:crypto';
import {
  type Algorithm,
  ASYMMETRIC_ALGORITHMS,
  HMAC_ALGORITHMS,
  importPublicJwk,
  readSecret,
  SECRET,
} from '../jose/keys';
import { readKey } from '../jose/pem';
import { UnavailableError } from '../support/errors';
import { checkedLater, listOf, option, wholeNumber } from '../support/option-rules';
import { optionChecker, optionError, toList, warnOfOption } from '../support/options';
import { noteOnSecret } from '../support/secrets';
import { isOneOf, type JsonObject } from '../support/types';
import { discover } from './discovery';
import { judgeJwks, type Keys, noteOnSkipped, onlyKey } from './jwk';
import { fetchJwks, isJwks } from './jwks';
import { fixedKeySet, type KeySet, RemoteKeySet } from './key-set';
import { checkUrlOption, isAllowedUrl, REMOTE_OPTIONS, type RemoteOptions, TimeoutError } from './remote';
import { DEFAULT_CACHE_SIZE } from './token-cache';
import { AUDIENCE_OPTION } from './token-checks';

/** One issuer's options for `createJwtVerifier`. Without a key source, the keys are found by discovery. */
export interface JwtVerifierOptions extends RemoteOptions {
  /** The `iss` to accept, compared exactly. A list gives several names for one key set. */
  issuer: string | readonly string[];
  /** The `aud` to accept (any of a list), or `false` for an issuer whose tokens have none. */
  audience: string | readonly string[] | false;
  /** Key source: the URL of a JWK Set. */
  jwksUri?: string | undefined;
  /** Key source: a JWK Set. */
  jwks?: { readonly keys: readonly object[] } | undefined;
  /** Key source: one public key or certificate as PEM, or a `KeyObject`. */
  publicKey?: string | Uint8Array | KeyObject | undefined;
  /** Key source: a shared secret of 32 bytes or more. */
  secret?: string | Uint8Array | KeyObject | undefined;
  /** Default: the RS, PS and ES families and Ed25519, or the HS family with `secret`. */
  algorithms?: readonly Algorithm[] | undefined;
  /** The only header `typ`s to accept. `'at+jwt'` is RFC 9068's rule. Default: none, `JWT` or `at+jwt`. */
  typ?: string | readonly string[] | undefined;
  /** Leeway for `exp` and `nbf`. Default: 5. */
  clockToleranceSeconds?: number | undefined;
  /** How many verified tokens to keep; 0 is off. Default: 10000. */
  cacheSize?: number | undefined;
  /** A withdrawn key stops working within this time. Default: 600000. */
  jwksMaxAgeMs?: number | undefined;
  /** Tokens that no held key verifies cause at most one refetch in this time. Default: 5000. */
  jwksCooldownMs?: number | undefined;
  /** How long past their age the last good keys serve while the issuer is down. Default: 3600000. */
  jwksMaxStaleMs?: number | undefined;
}

/** One issuer's options, checked and turned into values. */
export interface Issuer {
  readonly names: readonly string[];
  readonly audiences: readonly string[] | undefined;
  readonly algorithms: readonly Algorithm[];
  /** The header `typ`s to accept, as `mediaType` spells them, if the option is given. */
  readonly types: readonly string[] | undefined;
  readonly toleranceSeconds: number;
  readonly cacheSize: number;
  readonly keySet: KeySet;
  /** What looks wrong in the key source, as a note for the reasons that it would cause, or `''`. */
  readonly note: string;
}

const CALLER = 'createJwtVerifier';
const KEY_SOURCES = ['jwksUri', 'jwks', 'publicKey', 'secret'] as const;
const ALGORITHMS = [...ASYMMETRIC_ALGORITHMS, ...HMAC_ALGORITHMS];
const STRONG_KEY = 'RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519';

const RULES = {
  issuer: option.texts,
  audience: AUDIENCE_OPTION,
  jwksUri: option.text,
  jwks: { takes: `{ keys: [...] } with a public signing key (${STRONG_KEY})`, accepts: isJwks },
  publicKey: checkedLater(`a public key as PEM or a KeyObject (${STRONG_KEY})`),
  secret: checkedLater(SECRET),
  algorithms: listOf(ALGORITHMS),
  typ: option.texts,
  clockToleranceSeconds: option.amount,
  cacheSize: wholeNumber(0, 1e7),
  jwksMaxAgeMs: option.amount,
  jwksCooldownMs: option.amount,
  jwksMaxStaleMs: option.amount,
  ...REMOTE_OPTIONS,
};

const checkOptions = optionChecker<JwtVerifierOptions>(CALLER, RULES, ['issuer', 'audience']);

/** Checks the options of one issuer or several, and files each issuer under its names. */
export function compileIssuers(options: unknown): ReadonlyMap<unknown, Issuer> {
  const list: unknown[] = Array.isArray(options) ? options : [options];
  if (list.length === 0) throw new TypeError(`${CALLER}: expected the options of at least one issuer`);
  const issuers = new Map<unknown, Issuer>();
  for (const issuer of list.map(compileIssuer)) {
    for (const name of new Set(issuer.names)) {
      if (issuers.has(name))
        throw optionError(CALLER, 'issuer', `names "${name}" twice; an issuer has one key set`);
      issuers.set(name, issuer);
    }
  }
  return issuers;
}

/** A `typ` without the differences of spelling that RFC 7515 4.1.9 allows. */
export function mediaType(typ: string): string {
  return typ.toLowerCase().replace(/^application\//, '');
}

function compileIssuer(input: unknown): Issuer {
  const options = checkOptions(input);
  const note = noteOnKeySource(input as JsonObject, options);
  const family: readonly Algorithm[] = options.secret === undefined ? ASYMMETRIC_ALGORITHMS : HMAC_ALGORITHMS;
  const algorithms = [...(options.algorithms ?? family)];
  if (!algorithms.every((algorithm) => isOneOf(family, algorithm))) {
    throw optionError(
      CALLER,
      'algorithms',
      `takes only the HS family with "secret", and never without it${note}`,
    );
  }
  const names = toList(options.issuer);
  return {
    names,
    audiences: options.audience === false ? undefined : toList(options.audience),
    algorithms,
    types: options.typ === undefined ? undefined : toList(options.typ).map(mediaType),
    toleranceSeconds: options.clockToleranceSeconds ?? 5,
    cacheSize: options.cacheSize ?? DEFAULT_CACHE_SIZE,
    keySet: keySetOf(options, { names, algorithms, note }),
    note,
  };
}

/** An unset environment variable leaves no key source, which means discovery. */
function noteOnKeySource(input: JsonObject, options: JwtVerifierOptions): string {
  if (KEY_SOURCES.some((name) => name in options)) return noteOnSecret(CALLER, 'secret', options.secret);
  const unset = ['secret', 'publicKey'].find((name) => name in input);
  if (unset)
    return warnOfOption(
      CALLER,
      unset,
      'is undefined',
      'Keys are found by discovery instead. Set it, or remove it.',
    );
  // An optional URL beside discovery is a common set-up, so it gets no warning.
  const optional = KEY_SOURCES.find((name) => name in input);
  return optional ? ` (option "${optional}" is undefined)` : '';
}

function keySetOf(
  options: JwtVerifierOptions,
  { names, algorithms, note }: Pick<Issuer, 'names' | 'algorithms' | 'note'>,
): KeySet {
  const [source, second] = KEY_SOURCES.filter((name) => name in options);
  if (source && second)
    throw optionError(CALLER, second, `cannot be used with "${source}"; give one key source`);

  if (source === undefined || source === 'jwksUri') {
    const { jwksMaxAgeMs = 600_000, jwksCooldownMs = 5000, jwksMaxStaleMs = 3_600_000 } = options;
    return new RemoteKeySet(keyFetcher(options, names, note), jwksMaxAgeMs, jwksCooldownMs, jwksMaxStaleMs);
  }

  const keys = givenKeys(options);
  if (keys.usable.length === 0)
    throw optionError(CALLER, source, `takes ${RULES[source].takes}${noteOnSkipped(keys.skipped)}`);
  if (!keys.usable.some((key) => key.algorithms.some((algorithm) => algorithms.includes(algorithm)))) {
    throw optionError(CALLER, 'algorithms', `lists nothing that the key in "${source}" fits`);
  }
  return fixedKeySet(keys);
}

function givenKeys({ jwks, publicKey, secret }: JwtVerifierOptions): Keys {
  // Not by jwks-rsa, which is asynchronous: a factory must refuse at once.
  if (jwks) return judgeJwks(jwks.keys, importPublicJwk);
  const key = secret === undefined ? readKey('public', publicKey) : readSecret(secret);
  return key ? onlyKey(key) : { usable: [], skipped: [] };
}

function keyFetcher(
  options: JwtVerifierOptions,
  names: readonly string[],
  note: string,
): () => Promise<Keys> {
  const { jwksUri } = options;
  if (jwksUri !== undefined) {
    checkUrlOption(CALLER, 'jwksUri', jwksUri, options);
    return () => fetchJwks(jwksUri, options);
  }

  const issuerUrl = names.find((name) => isAllowedUrl(name, options)) ?? '';
  checkUrlOption(
    CALLER,
    'issuer',
    issuerUrl,
    options,
    `, unless one of ${KEY_SOURCES.join(', ')} is given${note}`,
  );
  let discovered: string | undefined;
  // Discovery runs at each fetch, since an issuer may rotate by moving its key set. The last URL found is the fallback.
  return async () => {
    try {
      discovered = await discover(issuerUrl, names, 'jwks_uri', options);
    } catch (error) {
      if (error instanceof UnavailableError) error.message += note;
      if (discovered === undefined || error instanceof TimeoutError) throw error;
    }
    return fetchJwks(discovered, options);
  };
}
