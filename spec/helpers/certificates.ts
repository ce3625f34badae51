import { randomBytes, sign, X509Certificate } from 'node:crypto';
import { makeKey } from './tokens';

function der(tag, ...parts) {
  const content = Buffer.concat(parts);
  const { length } = content;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

const sequence = (...parts) => der(0x30, ...parts);
const oid = (hex) => der(0x06, Buffer.from(hex, 'hex'));

/** A fresh self-signed certificate (RFC 5280 4.1). Node cannot make one, and the specs should not need openssl. */
export function makeCertificate(commonName) {
  const { pem, privateKey, publicKey } = makeKey('ES256');
  const ecdsaWithSha256 = sequence(oid('2a8648ce3d040302'));
  const name = sequence(der(0x31, sequence(oid('550403'), der(0x0c, Buffer.from(commonName)))));
  const validity = sequence(
    der(0x17, Buffer.from('200101000000Z')),
    der(0x18, Buffer.from('99991231235959Z')),
  );
  const serial = der(0x02, Buffer.from([1]), randomBytes(8));
  const body = sequence(
    serial,
    ecdsaWithSha256,
    name,
    validity,
    name,
    publicKey.export({ type: 'spki', format: 'der' }),
  );
  const x509 = new X509Certificate(
    sequence(body, ecdsaWithSha256, der(0x03, Buffer.from([0]), sign('sha256', body, privateKey))),
  );
  return { x509, cert: x509.toString(), key: pem.privateKey };
}
