import { createHash } from 'node:crypto';

/** SHA-256 in base64url: the form of `jkt`, `ath` and `x5t#S256`. */
export function sha256(data: string | Uint8Array): string {
  return createHash('sha256').update(data).digest('base64url');
}
