import type { TokenPayload } from './token-checks';

/** What is kept of an accepted token. A verifier adds what it needs to tell whether its verdict still stands. */
export interface CachedToken {
  token: string;
  /** Kept as text: its size is known, and each caller parses a copy that it is free to change. */
  readonly payloadJson: string;
}

/** The default number of tokens in a cache. */
export const DEFAULT_CACHE_SIZE = 10_000;

const BUDGET_BYTES = 32 * 1024 * 1024;
const MIN_SLOT_BYTES = 3 * 1024;
const ENTRY_OVERHEAD_BYTES = 256;

/** Entries are filed under the token's end, which for a JWT is signature: it is quicker to hash than the whole. */
const KEY_LENGTH = 32;

/**
 * At most `size` accepted tokens, in 32 MiB, or in 3 KiB for each where that is more.
 * The oldest go first, as they are the first to expire. An empty cache is tiny, since each project may have one.
 */
export class TokenCache<Entry extends CachedToken> {
  private readonly entries = new Map<string, Entry>();
  private readonly slotBytes: number;
  private readonly maxBytes: number;
  private bytes = 0;

  constructor(size: number) {
    this.slotBytes = Math.max(MIN_SLOT_BYTES, Math.floor(BUDGET_BYTES / size));
    this.maxBytes = size * this.slotBytes;
  }

  get(token: string): Entry | undefined {
    const entry = this.entries.get(token.slice(-KEY_LENGTH));
    return entry?.token === token ? entry : undefined;
  }

  add(entry: Entry): void {
    // A token cut from a form body would keep the whole body alive, so we keep a copy.
    entry.token = Buffer.from(entry.token).toString();
    const key = entry.token.slice(-KEY_LENGTH);
    this.remove(key);
    this.bytes += this.bytesOf(entry);
    if (this.bytes > this.maxBytes) this.makeRoom();
    this.entries.set(key, entry);
  }

  /** Frees a twentieth at a time, because finding a map's first entry gets slower with each deletion. */
  private makeRoom(): void {
    for (const key of this.entries.keys()) {
      if (this.bytes <= this.maxBytes * 0.95) return;
      this.remove(key);
    }
  }

  private remove(key: string): void {
    const entry = this.entries.get(key);
    if (!entry) return;
    this.entries.delete(key);
    this.bytes -= this.bytesOf(entry);
  }

  /** Charging each entry a slot or more bounds their number too. */
  private bytesOf({ token, payloadJson }: Entry): number {
    return Math.max(this.slotBytes, token.length + 2 * payloadJson.length + ENTRY_OVERHEAD_BYTES);
  }
}

/** A caller's own copy of a payload. */
export function copyPayload(payloadJson: string): TokenPayload {
  return JSON.parse(payloadJson) as TokenPayload;
}
