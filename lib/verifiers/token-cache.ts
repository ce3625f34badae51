import { isObject, type JsonObject } from '../support/types';
import { CacheBudget, type Lease } from './cache-budget';
import type { TokenPayload } from './token-checks';

/** An accepted token. Its verifier keeps in `verdict` what it needs to tell whether the token still passes. */
export interface AcceptedToken<Verdict> {
  readonly token: string;
  readonly payloadJson: string;
  /** When it can no longer pass, in milliseconds. */
  readonly expiresAt: number;
  readonly verdict: Verdict;
}

/** A token in the cache. Read its payload with {@link copyPayload}. */
export interface CachedToken<Verdict> {
  readonly verdict: Verdict;
  readonly isSmall: boolean;
  /** JSON text, which for a small payload is parsed when the token first comes again. */
  payload: string | TokenPayload;
}

interface Slot<Verdict> extends CachedToken<Verdict> {
  readonly token: string;
  readonly lease: Lease;
  readonly bytes: number;
}

/** The default number of tokens in a cache. */
export const DEFAULT_CACHE_SIZE = 10_000;

const MIB = 1024 * 1024;
const OWN_BYTES = 32 * MIB;
const MIN_SLOT_BYTES = 3 * 1024;
const ENTRY_OVERHEAD_BYTES = 640;

/** A parsed value takes far more room than its text, and a deep one cannot be copied, so only small payloads stay parsed. */
const MAX_PARSED_VALUES = 200;
const PARSED_VALUE_BYTES = 80;

/** Entries are filed under the token's end, which for a JWT is signature: it is quicker to hash than the whole. */
const KEY_LENGTH = 32;

const sharedBudget = new CacheBudget(64 * MIB);

/**
 * At most `size` accepted tokens, in 32 MiB, or in 3 KiB for each where that is more. Up to the default size, it also
 * shares one budget with the process's other caches. An empty cache is tiny, since each project may have one.
 */
export class TokenCache<Verdict> {
  private readonly slots = new Map<string, Slot<Verdict>>();
  private readonly self = new WeakRef(this);
  private readonly budget: CacheBudget;
  private readonly slotBytes: number;
  private readonly maxBytes: number;
  private bytes = 0;

  constructor(size: number) {
    this.slotBytes = Math.max(MIN_SLOT_BYTES, Math.floor(OWN_BYTES / size));
    this.maxBytes = size * this.slotBytes;
    this.budget = size <= DEFAULT_CACHE_SIZE ? sharedBudget : new CacheBudget(this.maxBytes);
  }

  get(token: string): CachedToken<Verdict> | undefined {
    const slot = this.slots.get(token.slice(-KEY_LENGTH));
    return slot?.token === token ? slot : undefined;
  }

  add({ token, payloadJson, expiresAt, verdict }: AcceptedToken<Verdict>): void {
    const values = payloadJson.split(/[[{,]/, MAX_PARSED_VALUES + 1).length;
    const isSmall = values <= MAX_PARSED_VALUES;
    const realBytes =
      token.length +
      2 * payloadJson.length +
      (isSmall ? values * PARSED_VALUE_BYTES : 0) +
      ENTRY_OVERHEAD_BYTES;
    // Charging each entry a slot or more bounds their number too.
    const bytes = Math.max(this.slotBytes, realBytes);
    const lease = { cache: this.self, key: detach(token.slice(-KEY_LENGTH)), expiresAt };

    const former = this.slots.get(lease.key);
    if (former) this.budget.release(former.lease);
    this.bytes += bytes;
    if (this.bytes > this.maxBytes) this.makeRoom();
    this.slots.set(lease.key, { token: detach(token), verdict, lease, bytes, isSmall, payload: payloadJson });
    this.budget.take(lease, realBytes);
  }

  /** For the budget, when a lease ends. */
  remove(key: string): void {
    this.bytes -= this.slots.get(key)?.bytes ?? 0;
    this.slots.delete(key);
  }

  /** The oldest go first. A twentieth goes at a time, because finding a map's first entry gets slower with each deletion. */
  private makeRoom(): void {
    for (const { lease } of this.slots.values()) {
      if (this.bytes <= this.maxBytes * 0.95) return;
      this.budget.release(lease);
    }
  }
}

/** Text that was cut from other text, such as a form body, keeps the whole of that alive. A copy does not. */
function detach(text: string): string {
  return Buffer.from(text).toString();
}

/** A caller's own copy of a payload, which it is free to change. */
export function copyPayload(cached: CachedToken<unknown>): TokenPayload {
  const payload =
    typeof cached.payload === 'string' ? (JSON.parse(cached.payload) as TokenPayload) : cached.payload;
  if (!cached.isSmall) return payload;
  cached.payload = payload;
  return copyJson(payload);
}

function copyJson<T>(value: T): T {
  if (Array.isArray(value)) return value.map(copyJson) as T;
  if (!isObject(value)) return value;
  const copy: JsonObject = { ...value };
  for (const name of Object.keys(copy)) if (typeof copy[name] === 'object') copy[name] = copyJson(copy[name]);
  return copy as T;
}
