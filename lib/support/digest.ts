import { createHash, hash } from 'crypto';

/** SHA-256 in base64url: the form of `jkt`, `ath` and `x5t#S256`. */
export function sha256(data: string | Uint8Array): string {
  // `hash` takes half the time, and came in Node 20.12.
  return typeof hash === 'function'
    ? hash('sha256', data, 'base64url')
    : createHash('sha256').update(data).digest('base64url');
}
