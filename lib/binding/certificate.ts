import { X509Certificate } from 'crypto';
import { types } from 'util';
import { tryImport } from '../jose/key-formats';
import { badReturn, InvalidTokenError } from '../support/errors';
import { isNullish } from '../support/objects';
import { sha256 } from '../support/text';

/** A client's certificate, as PEM, DER or an `X509Certificate`, or nothing when it presented none. */
export type ClientCertificate = string | Uint8Array | X509Certificate | null | undefined;

/** Refuses any certificate but the one that the token is bound to (RFC 8705 3). */
export function checkCertificate(presented: unknown, thumbprint: string): void {
  if (sha256(parseCertificate(presented).raw) !== thumbprint) {
    throw new InvalidTokenError('the token is bound to another client certificate');
  }
}

function parseCertificate(presented: unknown): X509Certificate {
  if (presented instanceof X509Certificate) return presented;
  if (isNullish(presented) || presented === '' || (types.isUint8Array(presented) && presented.length === 0)) {
    throw new InvalidTokenError('the token is bound to a client certificate, and none was presented');
  }
  if (typeof presented !== 'string' && !types.isUint8Array(presented)) {
    throw badReturn('getClientCertificate', presented, 'PEM, DER, an X509Certificate or undefined');
  }
  // It may come from a header, so junk is the caller's fault.
  const certificate = tryImport(() => new X509Certificate(presented));
  if (!certificate) throw new InvalidTokenError('the client certificate is neither PEM nor DER');
  return certificate;
}
