import { createPrivateKey, createPublicKey, type KeyObject } from 'crypto';
import { unescape } from 'querystring';
import { types } from 'util';
import { tryImport } from './algorithms';

const BLOCK = /-{5}BEGIN([A-Z\d\s+]+)-{5}([^-]*)-{5}END/g;
const PUBLIC_LABELS = ['PUBLIC KEY', 'RSA PUBLIC KEY', 'CERTIFICATE'];

/** Reads an option that takes a key as PEM or a `KeyObject`, even if the PEM was re-encoded or reformatted in storage. */
export function readKey(type: 'public' | 'private', value: unknown): KeyObject | undefined {
  if (types.isKeyObject(value) && value.type === type) return value;
  const load = type === 'public' ? createPublicKey : createPrivateKey;
  return (
    tryImport(() => load(value as string)) ??
    tryImport(() => load(normalisePem(value as string))) ??
    (type === 'public' ? readPublicBody(value as string) : undefined)
  );
}

/** Reads the base64 between a PEM's first and last lines, which is how Keycloak shows a public key. */
function readPublicBody(stored: string | Uint8Array): KeyObject | undefined {
  const asPem = (label: string): string =>
    normalisePem(`-----BEGIN ${label}-----${plainText(Buffer.from(stored))}-----END`);
  return PUBLIC_LABELS.map((label) => tryImport(() => createPublicKey(asPem(label)))).find(Boolean);
}

/** Rebuilds a PEM's blocks. It drops only characters that cannot be base64, so the result is the same key or does not parse. */
function normalisePem(stored: string | Uint8Array): string {
  let text = plainText(Buffer.from(stored));
  // Secret stores and CI variables often hold the whole file in base64.
  if (!text.includes('-----BEGIN')) text = plainText(Buffer.from(text, 'base64'));
  return [...text.matchAll(BLOCK)]
    .map(([, label = '', body = '']) => {
      const name = label.replace(/[\s+]+/g, ' ').trim();
      const lines = body.replace(/[\s"'\\]/g, '').match(/.{1,64}/g) ?? [];
      return [`-----BEGIN ${name}-----`, ...lines, `-----END ${name}-----\n`].join('\n');
    })
    .join('');
}

/** Undoes UTF-16, percent-encoding, and the escapes of environment files and JSON. */
function plainText(bytes: Buffer): string {
  return unescape(bytes.toString().replaceAll('\0', '')).replace(/(?<!\\)\\+[nrt]/g, '\n');
}
