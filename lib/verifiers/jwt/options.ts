import { isDeepStrictEqual, types } from 'util';
import { warnAboutTolerance } from '../../advice/options';
import { type Algorithm, ASYMMETRIC_ALGORITHMS, HMAC_ALGORITHMS } from '../../jose/algorithms';
import type { KeySet } from '../../keys/key-set';
import {
  checkHasKeySource,
  KEY_SOURCE_OPTIONS,
  keySetOf,
  type KeySourceOptions,
  warnAboutKeySource,
} from '../../keys/key-source';
import { isOneOf, type JsonObject } from '../../support/objects';
import {
  listOf,
  option,
  optionChecker,
  optionError,
  textsOrFalse,
  toList,
  wholeNumber,
} from '../../support/options';
import { DEFAULT_CACHE_SIZE } from '../token-cache';
import { AUDIENCE_OPTION } from '../token-checks';
import {
  CLAIM_OPTIONS,
  type ClaimOptions,
  compileClaimOptions,
  type CompiledClaimOptions,
} from './claim-options';

/** One issuer's options for `createJwtVerifier`. */
export interface JwtVerifierOptions extends KeySourceOptions, ClaimOptions {
  /** The `iss` to accept, compared exactly. A list gives several names for one key set. */
  issuer: string | readonly string[];
  /** The `aud` to accept (any of a list), or `false` for an issuer whose tokens have none. */
  audience: string | readonly string[] | false;
  /** Default: the RS, PS and ES families and Ed25519, or the HS family with `secret`. */
  algorithms?: readonly Algorithm[] | undefined;
  /** The only header `typ`s to accept. `'at+jwt'` is RFC 9068's rule. Default: none, `JWT` or `at+jwt`. */
  typ?: string | readonly string[] | undefined;
  /** Leeway for `exp` and `nbf`. Default: 5. */
  clockToleranceSeconds?: number | undefined;
  /** How many verified tokens to keep, each from its second use on; 0 is off. Default: 10000. */
  cacheSize?: number | undefined;
}

/** Options of `createJwtVerifier` for an app that signs its own tokens, which may have no `iss`. */
export interface OwnTokenVerifierOptions extends Omit<JwtVerifierOptions, 'issuer'> {
  /** The `iss` to accept, or `false` to accept only tokens that have none. `false` needs a key source, such as `secret`. */
  issuer: string | readonly string[] | false;
}

/** One entry of the options, validated and compiled. */
export interface IssuerEntry {
  /** The values of `iss` to accept. With `issuer: false`, the only one is `undefined`. */
  readonly names: readonly (string | undefined)[];
  readonly audiences: readonly string[] | undefined;
  readonly algorithms: readonly Algorithm[];
  /** The header `typ`s to accept, as `mediaType` spells them, if the option is given. */
  readonly types: readonly string[] | undefined;
  readonly toleranceSeconds: number;
  readonly cacheSize: number;
  readonly claimOptions: CompiledClaimOptions;
  /** The option that the keys come from, to tell two entries of one issuer apart. */
  readonly keySource: unknown;
  readonly keySet: KeySet;
  /** What looks wrong in the key source, as a hint for the reasons that it would cause, or `''`. */
  readonly hint: string;
}

const FACTORY_NAME = 'createJwtVerifier';
const ALGORITHMS = [...ASYMMETRIC_ALGORITHMS, ...HMAC_ALGORITHMS];

const RULES = {
  issuer: textsOrFalse('for tokens that have no issuer'),
  audience: AUDIENCE_OPTION,
  algorithms: listOf(ALGORITHMS),
  typ: option.texts,
  clockToleranceSeconds: option.amount,
  cacheSize: wholeNumber(0, 1e7),
  ...CLAIM_OPTIONS,
  ...KEY_SOURCE_OPTIONS,
};

const checkOptions = optionChecker<OwnTokenVerifierOptions>(FACTORY_NAME, RULES, ['issuer', 'audience']);

/** Validates one entry or a list of them, and groups the entries by issuer. */
export function compileIssuers(
  options: unknown,
): ReadonlyMap<unknown, readonly [IssuerEntry, ...IssuerEntry[]]> {
  const list: unknown[] = Array.isArray(options) ? options : [options];
  if (list.length === 0) throw new TypeError(`${FACTORY_NAME}: expected the options of at least one issuer`);
  const entriesByIssuer = new Map<unknown, [IssuerEntry, ...IssuerEntry[]]>();
  for (const entry of list.map(compileEntry)) {
    for (const name of new Set(entry.names)) {
      const earlier = entriesByIssuer.get(name);
      if (earlier?.some(({ keySource }) => isSameKeySource(keySource, entry.keySource))) {
        const shown = name === undefined ? 'is false' : `names "${name}"`;
        throw optionError(FACTORY_NAME, 'issuer', `${shown} twice with the same key source`);
      }
      entriesByIssuer.set(name, earlier ? [...earlier, entry] : [entry]);
    }
  }
  return entriesByIssuer;
}

/** On Node 20.10, `isDeepStrictEqual` takes any two `KeyObject`s of one type for equal. */
function isSameKeySource(first: unknown, second: unknown): boolean {
  if (!types.isKeyObject(first) || !types.isKeyObject(second)) return isDeepStrictEqual(first, second);
  // Comparing keys of two kinds leaves an error in OpenSSL's queue, which fails a later call.
  return first.asymmetricKeyType === second.asymmetricKeyType && first.equals(second);
}

/** A `typ` without the differences of spelling that RFC 7515 4.1.9 allows. */
export function mediaType(typ: string): string {
  return typ.toLowerCase().replace(/^application\//, '');
}

function compileEntry(input: unknown): IssuerEntry {
  const options = checkOptions(input);
  if (options.issuer === false) checkHasKeySource(input as JsonObject, options);
  const hint = warnAboutKeySource(input as JsonObject, options);
  warnAboutTolerance(FACTORY_NAME, options.clockToleranceSeconds);
  const family: readonly Algorithm[] = options.secret === undefined ? ASYMMETRIC_ALGORITHMS : HMAC_ALGORITHMS;
  const algorithms = [...(options.algorithms ?? family)];
  if (!algorithms.every((algorithm) => isOneOf(family, algorithm))) {
    throw optionError(
      FACTORY_NAME,
      'algorithms',
      `takes only the HS family with "secret", and never without it${hint}`,
    );
  }
  const names = options.issuer === false ? [] : toList(options.issuer);
  return {
    names: options.issuer === false ? [undefined] : names,
    audiences: options.audience === false ? undefined : toList(options.audience),
    algorithms,
    types: options.typ === undefined ? undefined : toList(options.typ).map(mediaType),
    toleranceSeconds: options.clockToleranceSeconds ?? 5,
    cacheSize: options.cacheSize ?? DEFAULT_CACHE_SIZE,
    claimOptions: compileClaimOptions(options),
    keySource: options.jwksUri ?? options.jwks ?? options.publicKey ?? options.secret ?? names,
    keySet: keySetOf(options, { names, algorithms, hint }),
    hint,
  };
}
