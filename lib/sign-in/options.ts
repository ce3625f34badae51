import type { JsonWebKey } from 'crypto';
import { warnAboutOption } from '../advice/options';
import { checkUrlOption, isLoopback } from '../issuer/urls';
import { algorithmsOf, MIN_SECRET_BYTES } from '../jose/algorithms';
import { readKey } from '../jose/key-formats';
import { isObject } from '../support/objects';
import {
  checkedLater,
  isListOf,
  matching,
  option,
  optionChecker,
  optionError,
  toList,
  wholeNumber,
} from '../support/options';
import { PROJECT_OPTIONS } from '../userinfo/project';
import { readClients } from './clients';
import type { SignInClient, SignInOptions } from './types';

/** The options, validated, and with their defaults. */
export interface Settings extends Omit<SignInOptions, 'signingKey' | 'cookieSecret'> {
  /** The issuer without a final slash. */
  readonly baseUrl: string;
  /** The path of `baseUrl`, which is empty at the root of a site. */
  readonly basePath: string;
  readonly clients: SignInClient[];
  readonly signingKeys: JsonWebKey[];
  readonly cookieSecrets: string[];
  readonly accessTokenSeconds: number;
  readonly refreshTokenIdleSeconds: number;
}

export const FACTORY_NAME = 'createSignIn';

export const HOUR = 60 * 60;
export const DAY = 24 * HOUR;

/** Ten years. More is a number of milliseconds, or meant as "for ever". */
const { accepts: isLifetime } = wholeNumber(1, 3660 * DAY);
const lifetime = { takes: 'a whole number of seconds, from 1 to ten years', accepts: isLifetime };

function isCookieSecret(value: unknown): boolean {
  return typeof value === 'string' && Buffer.byteLength(value.trim()) >= MIN_SECRET_BYTES;
}

const SIGNING_KEY =
  'a private RSA key of 2048 bits or more, as PEM or a KeyObject, or a list of them (make one with: openssl genrsa 2048)';

const checkOptions = optionChecker<SignInOptions>(
  FACTORY_NAME,
  {
    issuer: {
      takes: 'a URL such as "https://example.com/oidc", without a query, a fragment or white space',
      accepts: matching(/^https?:\/\/[^\s?#]+$/),
    },
    clients: { takes: 'a list of one or more clients', accepts: (value) => isListOf(value, isObject) },
    signingKey: checkedLater(SIGNING_KEY),
    cookieSecret: {
      takes: `text of ${MIN_SECRET_BYTES} bytes or more, or a list of such texts. Make one with: openssl rand -base64 32`,
      accepts: (value) => isCookieSecret(value) || isListOf(value, isCookieSecret),
    },
    adapter: {
      takes: 'createPostgresAdapter(pool), or another adapter for oidc-provider, as a class or a function',
      accepts: option.hook.accepts,
    },
    findUser: option.hook,
    getLogin: option.hook,
    showLogin: option.hook,
    logOut: option.hook,
    accessTokenSeconds: lifetime,
    refreshTokenIdleSeconds: lifetime,
    allowInsecureHttp: option.flag,
    scopes: PROJECT_OPTIONS.scopes,
    fields: PROJECT_OPTIONS.fields,
    onResult: option.hook,
    timeoutMs: option.timeout,
    maxConcurrent: PROJECT_OPTIONS.maxConcurrent,
  },
  ['issuer', 'clients', 'signingKey', 'cookieSecret', 'findUser', 'getLogin', 'showLogin'],
);

/** Checks the options of `createSignIn`. */
export function readSettings(input: unknown): Settings {
  const { signingKey, cookieSecret, ...options } = checkOptions(input);
  const { issuer } = options;
  checkUrlOption(FACTORY_NAME, 'issuer', issuer, options);
  const settings = {
    accessTokenSeconds: HOUR,
    refreshTokenIdleSeconds: 14 * DAY,
    ...options,
    baseUrl: issuer.replace(/\/$/, ''),
    basePath: new URL(issuer).pathname.replace(/\/$/, ''),
    clients: readClients(FACTORY_NAME, options),
    signingKeys: readSigningKeys(signingKey),
    // One instance may read a secret from a file, with its line break, and another from a variable.
    cookieSecrets: toList(cookieSecret).map((secret) => secret.trim()),
  };
  if (!options.adapter && !isLoopback(issuer)) {
    warnAboutOption(
      FACTORY_NAME,
      'adapter',
      'is missing, though the issuer is not on loopback',
      'Tokens are kept in memory, so a restart ends them all, and no other instance knows them. Pass createPostgresAdapter(pool).',
    );
  }
  return settings;
}

/** oidc-provider takes a key's thumbprint as its `kid`, so that is the same at every instance. */
function readSigningKeys(signingKey: unknown): JsonWebKey[] {
  const isList = Array.isArray(signingKey) && signingKey.length > 0;
  const jwks = isList
    ? Array.from(signingKey, (value, index) => readSigningKey(value, `The one at index ${index}`))
    : [readSigningKey(signingKey, 'This one')];
  // Between two changes of the key, the current and the previous one may well be the same.
  return jwks.filter(({ n }, index) => jwks.findIndex((jwk) => jwk.n === n) === index);
}

function readSigningKey(value: unknown, which: string): JsonWebKey {
  const key = readKey('private', value);
  if (key && algorithmsOf(key).includes('RS256')) return key.export({ format: 'jwk' });
  const problem = key
    ? 'is too short, or is no RSA key'
    : "cannot be read as a private key. Give the file's whole text, and not its path, its public key or a key with a passphrase";
  throw optionError(FACTORY_NAME, 'signingKey', `takes ${SIGNING_KEY}. ${which} ${problem}`);
}
