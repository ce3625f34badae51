import { LRUCache } from 'lru-cache';
import type { TokenPayload } from './token-checks';

/** What is known of a token that has been accepted. */
export interface CachedToken<Proof> {
  readonly token: string;
  /** Kept as text: its size is known, and each caller parses a copy that it is free to change. */
  readonly payloadJson: string;
  /** What the verifier needs to tell whether the verdict still stands. */
  readonly proof: Proof;
}

/** A cache of accepted tokens, bounded in count and in bytes. */
export interface TokenCache<Proof> {
  get(token: string): CachedToken<Proof> | undefined;
  set(token: string, payloadJson: string, proof: Proof): void;
}

/** The default number of tokens in a cache. */
export const DEFAULT_CACHE_SIZE = 10_000;

const BUDGET_BYTES = 32 * 1024 * 1024;
const MIN_SLOT_BYTES = 3 * 1024;
const ENTRY_OVERHEAD_BYTES = 256;

/** Entries are filed under the token's end, which for a JWT is signature: it is quicker to hash than the whole. */
const KEY_LENGTH = 32;

/** Makes a cache of at most `size` tokens in 32 MiB, or in 3 KiB for each where that is more. */
export function createTokenCache<Proof>(size: number): TokenCache<Proof> {
  const slotBytes = Math.max(MIN_SLOT_BYTES, Math.floor(BUDGET_BYTES / size));
  // Charging each entry a slot or more bounds the count too. lru-cache's `max` would allocate every slot up front,
  // which thousands of projects with a verifier each cannot afford.
  const entries = new LRUCache<string, CachedToken<Proof>>({
    maxSize: size * slotBytes,
    sizeCalculation: ({ token, payloadJson }) =>
      Math.max(slotBytes, token.length + 2 * payloadJson.length + ENTRY_OVERHEAD_BYTES),
  });

  return {
    get(token) {
      const entry = entries.get(token.slice(-KEY_LENGTH));
      return entry?.token === token ? entry : undefined;
    },
    set(sliced, payloadJson, proof) {
      // A token cut from a form body would keep the whole body alive, so we keep a copy.
      const token = Buffer.from(sliced).toString();
      entries.set(token.slice(-KEY_LENGTH), { token, payloadJson, proof });
    },
  };
}

/** A caller's own copy of a payload. */
export function copyPayload(payloadJson: string): TokenPayload {
  return JSON.parse(payloadJson) as TokenPayload;
}
