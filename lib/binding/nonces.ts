// Server nonces (RFC 9449 9). Each is its time of issue and a MAC of that, so none is stored.
import { createHmac, type KeyObject, timingSafeEqual } from 'crypto';
import { badNonce } from './refusals';

const NONCE = /^(\d{1,15})\.[\w-]{43}$/;

/** Makes the nonce for a time in milliseconds. */
export function makeNonce(secret: KeyObject, time = Date.now()): string {
  // The label keeps a nonce from being a valid MAC anywhere else that the secret is used.
  return `${time}.${createHmac('sha256', secret).update(`DPoP-Nonce ${time}`).digest('base64url')}`;
}

/** When a nonce was given out, in seconds. It refuses one that was not made with this secret. */
export function readNonce(secret: KeyObject, nonce: unknown): number {
  if (nonce === undefined) throw badNonce('has no nonce');
  const [given = '', time = '0'] = (typeof nonce === 'string' ? NONCE.exec(nonce) : null) ?? [];
  const expected = makeNonce(secret, Number(time));
  if (given.length !== expected.length || !timingSafeEqual(Buffer.from(given), Buffer.from(expected))) {
    throw badNonce('the nonce was not made with this nonceSecret');
  }
  return Number(time) / 1000;
}
