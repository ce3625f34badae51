// Reads keys as they are configured or published: PEM, JWK and shared secrets.
import { createPrivateKey, createPublicKey, createSecretKey, type JsonWebKey, type KeyObject } from 'crypto';
import { unescape } from 'querystring';
import { types } from 'util';
import type { JsonObject } from '../support/objects';
import { algorithmsOf, MIN_SECRET_BYTES } from './algorithms';

const BLOCK = /-{5}BEGIN([A-Z\d\s+]+)-{5}([^-]*)-{5}END/g;
const PUBLIC_LABELS = ['PUBLIC KEY', 'RSA PUBLIC KEY', 'CERTIFICATE'];

/** The first byte of every key and certificate inside a PEM. */
const DER_SEQUENCE = 0x30;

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

/** The members of a JWK that hold private or symmetric key material (RFC 7518 6). */
const SECRET_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'oth', 'k'];

/** The members that make up a public key, in the order of its thumbprint (RFC 7638 3.2, RFC 8037 2). */
export const PUBLIC_MEMBERS: ReadonlyMap<unknown, string[]> = new Map([
  ['RSA', ['e', 'kty', 'n']],
  ['EC', ['crv', 'kty', 'x', 'y']],
  ['OKP', ['crv', 'kty', 'x']],
]);

/** The first member of a JWK that must never be published, if it has one. */
export function secretMemberOf(jwk: JsonObject): string | undefined {
  return SECRET_MEMBERS.find((member) => member in jwk);
}

/** Imports a JWK that has no secret member. A malformed one gives `undefined`. */
export function importPublicJwk(jwk: JsonObject): KeyObject | undefined {
  return tryImport(() => createPublicKey({ key: jwk as JsonWebKey, format: 'jwk' }));
}

/** What an option that {@link readSecret} reads takes. */
export const SECRET = `a string, buffer or KeyObject of ${MIN_SECRET_BYTES} bytes or more that is not a PEM key. Make one with: openssl rand -base64 32`;

/** Reads a shared secret, byte for byte. A short one gives `undefined`. */
export function readSecret(value: unknown): KeyObject | undefined {
  const key = types.isKeyObject(value) ? value : tryImport(() => createSecretKey(value as string, 'utf8'));
  if (key?.type !== 'secret' || algorithmsOf(key).length === 0) return undefined;
  // A public key used as a secret would let anyone sign.
  return key.export().includes('-----BEGIN') ? undefined : key;
}

/** Whether a shared secret is a key that `readKey` would take as a public one, so that it is probably no secret at all. */
export function isPublicKey(secret: unknown): boolean {
  const bytes = readSecret(secret)?.export();
  if (!bytes) return false;
  // The imports that fail for an ordinary secret take a millisecond, and a verifier may be made for each request.
  const text = plainText(bytes);
  const decoded = Buffer.from(text, 'base64');
  const mayBeKey = decoded[0] === DER_SEQUENCE || (text + plainText(decoded)).includes('BEGIN');
  return mayBeKey && readKey('public', bytes) !== undefined;
}

/** Runs an import from `node:crypto`, and drops its error, whose message can quote the key. */
export function tryImport<T>(load: () => T): T | undefined {
  try {
    return load();
  } catch {
    return undefined;
  }
}
