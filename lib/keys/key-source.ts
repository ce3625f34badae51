import type { KeyObject } from 'node:crypto';
import { warnAboutOption, warnAboutUntrimmedSecret } from '../advice/options';
import { hintAboutSkippedKeys } from '../advice/tokens';
import { discover } from '../issuer/discovery';
import { DEFAULT_TIMEOUT_MS, IssuerClient, REMOTE_OPTIONS, type RemoteOptions } from '../issuer/fetch-json';
import { checkUrlOption, isAllowedUrl } from '../issuer/urls';
import type { Algorithm } from '../jose/algorithms';
import { importPublicJwk, isPublicKey, readKey, readSecret, SECRET } from '../jose/key-formats';
import { UnavailableError } from '../support/errors';
import type { JsonObject } from '../support/objects';
import { checkedLater, option, optionError } from '../support/options';
import { loadFetch, preloadJwksRsa } from '../support/packages';
import { keysWithoutJwk, type ValidatedKeys, validateJwks } from './jwk';
import { fetchJwks, isJwks } from './jwks';
import { type FetchedKeys, fixedKeySet, type KeySet, RemoteKeySet } from './key-set';

/** Where an issuer's keys come from, and how long fetched ones last. Without a key source, they are found by discovery. */
export interface KeySourceOptions extends RemoteOptions {
  /** Key source: the URL of a JWK Set. */
  jwksUri?: string | undefined;
  /** Key source: a JWK Set. */
  jwks?: { readonly keys: readonly object[] } | undefined;
  /** Key source: one public key or certificate, as PEM, as the base64 inside a PEM, or as a `KeyObject`. */
  publicKey?: string | Uint8Array | KeyObject | undefined;
  /** Key source: a shared secret of 32 bytes or more. */
  secret?: string | Uint8Array | KeyObject | undefined;
  /** A withdrawn key stops working within this time. Default: 600000. */
  jwksMaxAgeMs?: number | undefined;
  /** Tokens that no held key verifies cause at most one refetch in this time. Default: 5000. */
  jwksCooldownMs?: number | undefined;
  /** How long past their age the last good keys serve while the issuer is down. Default: 3600000. */
  jwksMaxStaleMs?: number | undefined;
}

const FACTORY_NAME = 'createJwtVerifier';
const KEY_SOURCES = ['jwksUri', 'jwks', 'publicKey', 'secret'] as const;
const STRONG_KEY = 'RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519';

/** The rules of {@link KeySourceOptions}. */
export const KEY_SOURCE_OPTIONS = {
  jwksUri: option.text,
  jwks: { takes: `{ keys: [...] } with a public signing key (${STRONG_KEY})`, accepts: isJwks },
  publicKey: checkedLater(
    `a public key as PEM, as its base64 or as a KeyObject (${STRONG_KEY}). For a JWK, use jwks: { keys: [jwk] }`,
  ),
  secret: checkedLater(SECRET),
  jwksMaxAgeMs: option.amount,
  jwksCooldownMs: option.amount,
  jwksMaxStaleMs: option.amount,
  ...REMOTE_OPTIONS,
};

/** Without an issuer there is no discovery, so the keys have to be given. */
export function checkHasKeySource(input: JsonObject, options: KeySourceOptions): void {
  if (KEY_SOURCES.some((name) => name in options)) return;
  const unset = KEY_SOURCES.findLast((name) => name in input);
  throw unset
    ? optionError(
        FACTORY_NAME,
        unset,
        `is undefined, so its variable may be unset. It takes ${KEY_SOURCE_OPTIONS[unset].takes}`,
      )
    : optionError(
        FACTORY_NAME,
        'secret',
        'is required with issuer: false, unless publicKey, jwks or jwksUri is given',
      );
}

/**
 * Warns about a likely mistake in the key source, and returns a hint for the reasons that it would cause, or `''`.
 * The usual one is an unset environment variable, which silently switches to discovery.
 */
export function warnAboutKeySource(input: JsonObject, options: KeySourceOptions): string {
  if (isPublicKey(options.secret))
    return warnAboutOption(
      FACTORY_NAME,
      'secret',
      'is a public key',
      'Anyone who has it can sign a token that passes. Give it as the option "publicKey" instead.',
    );
  if (KEY_SOURCES.some((name) => name in options))
    return warnAboutUntrimmedSecret(FACTORY_NAME, 'secret', options.secret);
  const unset = ['secret', 'publicKey'].find((name) => name in input);
  if (unset)
    return warnAboutOption(
      FACTORY_NAME,
      unset,
      'is undefined',
      'Keys are found by discovery instead. Set it, or remove it.',
    );
  // An optional URL beside discovery is a common set-up, so it gets no warning.
  const optional = KEY_SOURCES.find((name) => name in input);
  return optional ? ` (option "${optional}" is undefined)` : '';
}

/** Makes the key set: a fixed one for keys that are given, or a remote one for keys that have to be fetched. */
export function keySetOf(
  options: KeySourceOptions,
  { names, algorithms, hint }: { names: readonly string[]; algorithms: readonly Algorithm[]; hint: string },
): KeySet {
  const [source, second] = KEY_SOURCES.filter((name) => name in options);
  if (source && second)
    throw optionError(FACTORY_NAME, second, `cannot be used with "${source}"; give one key source`);

  if (source === undefined || source === 'jwksUri') {
    return new RemoteKeySet(keyFetcher(options, names, hint), {
      maxAgeMs: options.jwksMaxAgeMs ?? 600_000,
      cooldownMs: options.jwksCooldownMs ?? 5000,
      maxStaleMs: options.jwksMaxStaleMs ?? 3_600_000,
      timeoutMs: options.timeoutMs ?? DEFAULT_TIMEOUT_MS,
    });
  }

  const keys = givenKeys(options);
  if (keys.usable.length === 0)
    throw optionError(
      FACTORY_NAME,
      source,
      `takes ${KEY_SOURCE_OPTIONS[source].takes}${hintAboutSkippedKeys(keys.skipped)}`,
    );
  if (!keys.usable.some((key) => key.algorithms.some((algorithm) => algorithms.includes(algorithm)))) {
    throw optionError(FACTORY_NAME, 'algorithms', `lists nothing that the key in "${source}" fits`);
  }
  return fixedKeySet(keys);
}

function givenKeys({ jwks, publicKey, secret }: KeySourceOptions): ValidatedKeys {
  // jwks-rsa is not used here because it is asynchronous, and a factory must throw for a bad key at once.
  if (jwks) return validateJwks(jwks.keys, importPublicJwk);
  const key = secret === undefined ? readKey('public', publicKey) : readSecret(secret);
  return keysWithoutJwk(key ? [key] : []);
}

function keyFetcher(
  options: KeySourceOptions,
  names: readonly string[],
  hint: string,
): () => Promise<FetchedKeys> {
  loadFetch();
  preloadJwksRsa();
  const client = new IssuerClient(options);
  const { jwksUri } = options;
  if (jwksUri !== undefined) {
    checkUrlOption(FACTORY_NAME, 'jwksUri', jwksUri, options);
    return () => fetchJwks(jwksUri, client);
  }

  const issuerUrl = names.find((name) => isAllowedUrl(name, options)) ?? '';
  checkUrlOption(
    FACTORY_NAME,
    'issuer',
    issuerUrl,
    options,
    `, unless one of ${KEY_SOURCES.join(', ')} is given${hint}`,
  );
  let discovered: string | undefined;
  // Discovery runs at each fetch, since an issuer may rotate by moving its key set. The last URL found is the fallback.
  return async () => {
    try {
      discovered = await discover(issuerUrl, names, 'jwks_uri', client);
    } catch (error) {
      if (error instanceof UnavailableError) error.message += hint;
      if (discovered === undefined) throw error;
    }
    return fetchJwks(discovered, client);
  };
}
