import { createPublicKey, type KeyObject } from 'crypto';
import { hintAboutSkippedKeys } from '../advice/tokens';
import { type IssuerClient, unusableReply } from '../issuer/fetch-json';
import { showUrl } from '../issuer/urls';
import { UnavailableError } from '../support/errors';
import { isObject } from '../support/objects';
import { loadJwksRsa } from '../support/packages';
import { validateJwks } from './jwk';
import type { FetchedKeys } from './key-set';

/** Whether a value is a JWK Set. */
export function isJwks(value: unknown): value is { keys: unknown[] } {
  return isObject(value) && Array.isArray(value.keys);
}

/** Fetches a JWK Set that has a usable key. */
export async function fetchJwks(url: string, client: IssuerClient): Promise<FetchedKeys> {
  const reply = await client.fetchJson(url);
  if (reply.status !== 200 || !isJwks(reply.json)) throw unusableReply(url, reply, 'a key set');

  const imported = await importAll(reply.json.keys);
  const keys = validateJwks(reply.json.keys, (_jwk, index) => imported.get(String(index)));
  if (keys.usable.length > 0) return { keys, requestedAt: reply.requestedAt };
  throw new UnavailableError(
    `${showUrl(url)} holds no usable signing key${hintAboutSkippedKeys(keys.skipped)}`,
  );
}

/**
 * Imports the public half of each entry, keyed by its index in the set. jwks-rsa does nothing else: its fetch has no
 * limit on time or size, and its per-key cache lets junk key ids cost a fetch each or lock the real keys out.
 */
async function importAll(entries: readonly unknown[]): Promise<ReadonlyMap<string, KeyObject>> {
  const keys = entries.flatMap((jwk, index) => {
    if (!isObject(jwk)) return [];
    const { kty, n, e, crv, x, y } = jwk;
    return { kty, n, e, crv, x, y, kid: String(index) };
  });
  const { JwksClient } = loadJwksRsa();
  const client = new JwksClient({ cache: false, fetcher: () => Promise.resolve({ keys }) });
  // It rejects when it finds no key.
  const found = await client.getSigningKeys().catch(() => []);
  return new Map(found.map((key) => [key.kid, createPublicKey(key.getPublicKey())]));
}
