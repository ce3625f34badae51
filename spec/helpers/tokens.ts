import { createPrivateKey, createPublicKey, generateKeyPairSync, randomUUID, sign } from 'node:crypto';
import { CompactSign } from 'jose';

export const ISSUER = 'https://login.example.com';
export const AUDIENCE = 'my-api';

export const now = () => Math.floor(Date.now() / 1000);

const CURVES = { ES256: 'P-256', ES384: 'P-384', ES512: 'P-521' };

/** A fresh key pair for `alg`, with a `sign` that uses jose. */
export function makeKey(alg = 'ES256', kid = randomUUID(), modulusLength = 2048) {
  const type = alg.startsWith('Ed') ? 'ed25519' : alg in CURVES ? 'ec' : 'rsa';
  const pem = generateKeyPairSync(type, {
    modulusLength,
    namedCurve: CURVES[alg],
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  const privateKey = createPrivateKey(pem.privateKey);
  const publicKey = createPublicKey(pem.publicKey);
  const bareJwk = publicKey.export({ format: 'jwk' });
  return {
    alg,
    kid,
    pem,
    privateKey,
    publicKey,
    bareJwk,
    jwk: { ...bareJwk, kid },
    sign: (claims = {}, header = {}) => signJson(accessClaims(claims), { alg, kid, ...header }, privateKey),
  };
}

export function accessClaims(claims = {}) {
  const defaults = { iss: ISSUER, aud: AUDIENCE, sub: 'u1', client_id: 'app', scope: 'openid profile email' };
  return { ...defaults, exp: now() + 3600, ...claims };
}

/** Signs any value, or text as it is. */
export function signJson(payload, header, key) {
  const text = typeof payload === 'string' ? payload : JSON.stringify(payload);
  return new CompactSign(Buffer.from(text)).setProtectedHeader(header).sign(key);
}

export const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** An RS256 signature on what jose refuses to sign: a bad header, or with a weak key. */
export function signUnchecked(payload, header, key) {
  const input = `${encode(header)}.${encode(payload)}`;
  return `${input}.${sign('sha256', Buffer.from(input), key).toString('base64url')}`;
}
