import { createHash, randomUUID } from 'node:crypto';
import { calculateJwkThumbprint } from 'jose';
import { makeKey, now, signJson } from './tokens';

export const sha256 = (data) => createHash('sha256').update(data).digest('base64url');

export const proofClaims = (token, htu, claims) => ({
  jti: randomUUID(),
  htm: 'GET',
  htu,
  iat: now(),
  ath: sha256(token),
  ...claims,
});

/** A client with a DPoP key. */
export async function dpopClient(alg = 'ES256', key = makeKey(alg)) {
  const header = { alg, typ: 'dpop+jwt', jwk: key.bareJwk };
  return {
    key,
    header,
    jkt: await calculateJwkThumbprint(key.bareJwk),
    prove: (token, htu, claims, members) =>
      signJson(proofClaims(token, htu, claims), { ...header, ...members }, key.privateKey),
  };
}

export const withProof = (token, dpop, headers) => ({
  headers: { authorization: `DPoP ${token}`, dpop, ...headers },
});
