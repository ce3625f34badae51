import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

const KEY_BYTES = 32;
const COST = { N: 2 ** 14, r: 8, p: 5 };

function deriveKey(password: string, salt: string): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    scrypt(password, salt, KEY_BYTES, COST, (error, key) => (error ? reject(error) : resolve(key)));
  });
}

/** A salted hash to store. */
export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16).toString('hex');
  return `${salt}:${(await deriveKey(password, salt)).toString('hex')}`;
}

/** It does the same work without a hash, so that the time of a login does not show whether the user exists. */
export async function matchesHash(password: string, hash: string | null | undefined): Promise<boolean> {
  const [salt = '', key = ''] = hash?.split(':') ?? [];
  const [expected, actual] = [Buffer.from(key, 'hex'), await deriveKey(password, salt)];
  return expected.length === KEY_BYTES && timingSafeEqual(expected, actual);
}
