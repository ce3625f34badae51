import type { KeyObject } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { hasValidSignature } from '../jose/jws';
import {
  algorithmsOf,
  type AsymmetricAlgorithm,
  importPublicJwk,
  isNameOf,
  PUBLIC_MEMBERS,
  secretMemberOf,
} from '../jose/algorithms';
import { sha256 } from '../support/digest';
import { quote } from '../support/text';
import { isObject, type JsonObject } from '../support/objects';
import { badProof } from './refusals';

const MAX_IMPORTED_KEYS = 5000;

/** Importing a key costs as much as checking a signature. A thumbprint covers the whole key, so it is a safe cache key. */
const importedKeys = new LRUCache<string, KeyObject>({
  maxSize: MAX_IMPORTED_KEYS,
  sizeCalculation: () => 1,
});

/** Refuses a proof unless the key `jkt` has signed it, with one of `algorithms`. */
export function checkSigner(
  compact: string,
  { typ, alg, jwk }: JsonObject,
  jkt: string,
  algorithms: readonly AsymmetricAlgorithm[],
): void {
  if (typeof typ !== 'string' || !/^(application\/)?dpop\+jwt$/i.test(typ)) {
    throw badProof(`typ is ${quote(typ)}, expected dpop+jwt`);
  }
  const algorithm = algorithms.find((allowed) => isNameOf(allowed, alg));
  if (!algorithm) throw badProof(`alg is ${quote(alg)}, expected ${algorithms.join(', ')}`);
  const key = boundKey(jwk, jkt);
  if (!algorithmsOf(key).includes(algorithm)) throw badProof(`jwk is weak or does not fit ${algorithm}`);
  if (!hasValidSignature(compact, algorithm, key)) throw badProof('the signature is not valid');
}

function boundKey(jwk: unknown, jkt: string): KeyObject {
  if (!isPublicJwk(jwk)) throw badProof('jwk is not a public key');
  // The thumbprint is compared first, so that a wrong key costs no import and no verification.
  if (sha256(JSON.stringify(jwk, PUBLIC_MEMBERS.get(jwk.kty))) !== jkt)
    throw badProof('the token is bound to another key');
  const cached = importedKeys.get(jkt);
  if (cached) return cached;
  const key = importPublicJwk(jwk);
  if (!key) throw badProof('jwk is not a public key');
  importedKeys.set(jkt, key);
  return key;
}

function isPublicJwk(jwk: unknown): jwk is JsonObject {
  if (!isObject(jwk) || secretMemberOf(jwk)) return false;
  return PUBLIC_MEMBERS.get(jwk.kty)?.every((name) => typeof jwk[name] === 'string') ?? false;
}
