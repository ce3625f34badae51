import { createPublicKey, type KeyObject } from 'node:crypto';
import { type Algorithm, algorithmsOf, ED25519_ALGORITHMS, importPublicJwk } from '../jose/keys';
import { UnavailableError } from '../support/errors';
import { loadJwksRsa } from '../support/packages';
import { guard } from '../support/schema';
import { isObject, isOneOf, type JsonObject } from '../support/types';
import { fetchJson, type RemoteOptions, showUrl, unusableReply } from './remote';

/** A key, with the algorithms that it may verify. */
export interface VerificationKey {
  readonly kid: string | undefined;
  readonly algorithms: readonly Algorithm[];
  readonly key: KeyObject;
}

/** Whether a value is a JWK Set. Its entries are judged one by one, so that a bad one spoils nothing. */
export function isJwks(value: unknown): value is { keys: unknown[] } {
  return isObject(value) && Array.isArray(value.keys);
}

const isSigningJwk = guard<JsonObject & { kid?: string; alg?: string }>({
  type: 'object',
  properties: {
    kid: { type: 'string' },
    alg: { type: 'string' },
    use: { const: 'sig' },
    key_ops: { type: 'array', contains: { const: 'verify' } },
  },
});

/** A list of the key, or an empty one if the key is missing, weak, or marked for an algorithm that it cannot verify. */
export function usableKey(key: KeyObject | undefined, kid?: string, alg?: string): VerificationKey[] {
  if (!key) return [];
  const allowed: readonly unknown[] = isOneOf(ED25519_ALGORITHMS, alg) ? ED25519_ALGORITHMS : [alg];
  const algorithms = algorithmsOf(key).filter(
    (algorithm) => alg === undefined || allowed.includes(algorithm),
  );
  return algorithms.length > 0 ? [{ kid: kid === '' ? undefined : kid, algorithms, key }] : [];
}

/** The usable keys among JWKs given as an option. jwks-rsa is asynchronous, and a factory must refuse at once. */
export function readJwks(entries: readonly unknown[]): VerificationKey[] {
  return entries.flatMap((jwk) =>
    isSigningJwk(jwk) ? usableKey(importPublicJwk(jwk), jwk.kid, jwk.alg) : [],
  );
}

/**
 * Fetches the usable keys of a JWK Set. jwks-rsa only reads the set: its fetch has no limit on time or size,
 * and its per-key cache lets junk key ids cost a fetch each or lock the real keys out.
 */
export async function fetchJwks(url: string, options: RemoteOptions): Promise<VerificationKey[]> {
  const reply = await fetchJson(url, options);
  if (reply.status !== 200 || !isJwks(reply.json)) throw unusableReply(url, reply, 'a key set');

  const keys = reply.json.keys.filter((jwk) => isSigningJwk(jwk));
  const { JwksClient } = loadJwksRsa();
  const client = new JwksClient({ cache: false, fetcher: () => Promise.resolve({ keys }) });
  // It rejects when it finds no key.
  const found = await client.getSigningKeys().catch(() => []);
  const usable = found.flatMap((key) => usableKey(createPublicKey(key.getPublicKey()), key.kid, key.alg));
  if (usable.length === 0) throw new UnavailableError(`${showUrl(url)} holds no usable signing key`);
  return usable;
}
