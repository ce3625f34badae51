// Decides which keys of a JWK Set may verify tokens. Fetched and configured keys follow the same rules.
import type { KeyObject } from 'node:crypto';
import { type Algorithm, algorithmsOf, isNameOf, problemWithKey } from '../jose/algorithms';
import { PUBLIC_MEMBERS, secretMemberOf } from '../jose/key-formats';
import { isObject, type JsonObject } from '../support/objects';
import { quote } from '../support/text';

/** A key, with what it may verify. */
export interface VerificationKey {
  readonly kid: string | undefined;
  readonly algorithms: readonly Algorithm[];
  /** In a set that many tenants share, the only issuer that it is for. */
  readonly issuer: string | undefined;
  readonly key: KeyObject;
}

/** An entry of a key set that is not used. */
export interface SkippedKey {
  readonly kid: string | undefined;
  /** Completes the sentence "the key …". */
  readonly problem: string;
}

/** An issuer's keys, sorted into usable and skipped ones. The object stays the same for as long as its keys do. */
export interface ValidatedKeys {
  /** Unique to this set of keys. A cached token passes only under the version that verified it. */
  readonly version: number;
  readonly usable: readonly VerificationKey[];
  readonly skipped: readonly SkippedKey[];
}

let lastVersion = 0;

/** The set of keys that came without a JWK around them. */
export function keysWithoutJwk(keys: readonly KeyObject[]): ValidatedKeys {
  return partitionKeys(keys.map((key) => validateKey(key, {})));
}

/** Validates a set's entries one by one, so that a bad entry does not affect the others. */
export function validateJwks(
  entries: readonly unknown[],
  importKey: (jwk: JsonObject, index: number) => KeyObject | undefined,
): ValidatedKeys {
  return partitionKeys(
    entries.map((jwk, index) => {
      if (!isObject(jwk)) return skip({}, 'is not an object');
      const problem = problemWithMembers(jwk);
      if (problem) return skip(jwk, problem);
      const key = importKey(jwk, index);
      return key ? validateKey(key, jwk) : skip(jwk, 'is malformed, or on an unknown curve');
    }),
  );
}

function problemWithMembers(jwk: JsonObject): string | undefined {
  const { kty, use = 'sig', key_ops: operations = ['verify'] } = jwk;
  const notText = ['kid', 'alg'].find((name) => jwk[name] !== undefined && typeof jwk[name] !== 'string');
  if (notText) return `has a member ${notText} that is not text`;
  if (use !== 'sig') return `has use ${quote(use)}, not sig`;
  if (!Array.isArray(operations) || !operations.includes('verify')) return 'has key_ops without verify';
  const secret = secretMemberOf(jwk);
  if (secret) return `has the private member ${secret}`;
  const missing = PUBLIC_MEMBERS.get(kty)?.filter((name) => jwk[name] === undefined);
  if (!missing) return `has the unsupported kty ${quote(kty)}`;
  if (missing.length === 0) return undefined;
  return `lacks ${missing.reverse().join(' and ')}${'x5c' in jwk ? ', and x5c is not read' : ''}`;
}

function validateKey(key: KeyObject, jwk: JsonObject): VerificationKey | SkippedKey {
  const { alg } = jwk;
  const fitting = algorithmsOf(key);
  if (fitting.length === 0) return skip(jwk, problemWithKey(key));
  const algorithms = alg === undefined ? fitting : fitting.filter((algorithm) => isNameOf(algorithm, alg));
  if (algorithms.length === 0) return skip(jwk, `has alg ${quote(alg)}, which it cannot verify`);
  return { kid: nonEmptyText(jwk.kid), algorithms, issuer: nonEmptyText(jwk.issuer), key };
}

function skip({ kid }: JsonObject, problem: string): SkippedKey {
  return { kid: nonEmptyText(kid), problem };
}

function nonEmptyText(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

function partitionKeys(keys: readonly (VerificationKey | SkippedKey)[]): ValidatedKeys {
  return {
    version: (lastVersion += 1),
    usable: keys.filter((key) => 'key' in key),
    skipped: keys.filter((key) => 'problem' in key),
  };
}

/** Whether a key may verify a token's issuer. Entra ID's `{tenantid}` stands for the token's own tenant. */
export function isForIssuer({ issuer }: VerificationKey, { iss, tid }: JsonObject): boolean {
  if (issuer === undefined) return true;
  if (typeof iss !== 'string') return false;
  const name = issuerName(iss);
  const parts = issuerName(issuer).split(/\{tenantid\}/i);
  const tenant = typeof tid === 'string' ? tid : /^[^/.]*/.exec(name.slice(parts[0]?.length))?.[0];
  return parts.join(tenant) === name;
}

/** Entra ID's version 1 tokens name the same tenant on another host. */
function issuerName(issuer: string): string {
  return issuer
    .replace(/\/$/, '')
    .replace(/^https:\/\/sts\.windows\.net\/([^/]+)$/, 'https://login.microsoftonline.com/$1/v2.0');
}
