import { type KeyObject, verify } from 'crypto';
import type { Algorithm as JwtAlgorithm } from 'jsonwebtoken';
import { InvalidTokenError } from '../support/errors';
import { isObject, type JsonObject } from '../support/objects';
import { loadJsonwebtoken } from '../support/packages';
import { copyString } from '../support/text';
import type { Algorithm } from './algorithms';

/** A compact JWS that is well formed. Nothing in it is trusted before its signature is checked. */
export interface Jws {
  readonly header: Readonly<JsonObject>;
  readonly payload: JsonObject;
  readonly payloadJson: string;
}

const COMPACT_JWS = /^([\w-]+)\.([\w-]+)\.[\w-]*$/;
const COMPACT_JWE = /^[\w-]+(\.[\w-]*){4}$/;

/** Splits a compact JWS (RFC 7515 7.1) whose payload is a JSON object. */
export function parseJws(compact: string): Jws {
  const [, encodedHeader, encodedPayload] = COMPACT_JWS.exec(compact) ?? [];
  if (!encodedHeader || !encodedPayload) {
    const detail = COMPACT_JWE.test(compact) ? '; it has five, so it is encrypted' : '';
    throw new InvalidTokenError(`not a JWT of three base64url parts${detail}`);
  }
  const header = parseHeader(encodedHeader);
  // We understand no extension, so every critical one is unknown (RFC 7515 4.1.11).
  if (header.crit !== undefined) throw new InvalidTokenError('the header has an unknown crit extension');
  const payloadJson = Buffer.from(encodedPayload, 'base64url').toString();
  return { header, payload: parseObject(payloadJson, 'payload'), payloadJson };
}

/** Most tokens have the same header as the one before. `encoded` is a copy, so that it keeps no token in memory. */
let lastHeader: { readonly encoded: string; readonly parsed: Readonly<JsonObject> } | undefined;

function parseHeader(encoded: string): Readonly<JsonObject> {
  if (encoded !== lastHeader?.encoded) {
    const parsed = parseObject(Buffer.from(encoded, 'base64url').toString(), 'header');
    lastHeader = { encoded: copyString(encoded), parsed };
  }
  return lastHeader.parsed;
}

/** A token's header as jsonwebtoken reads it, which is as Latin-1. It is empty for a token without a readable header. */
export function unverifiedHeaderOf(token: string): JsonObject {
  try {
    return parseObject(headerTextOf(token), 'header');
  } catch {
    return {};
  }
}

/** Whether a token's header has a parameter. This is quick for a token that has not, and for one that is no JWT. */
export function hasHeaderParameter(token: string, name: string): boolean {
  if (encodedHeaderOf(token) === lastHeader?.encoded && !(name in lastHeader.parsed)) return false;
  return headerTextOf(token).includes(name) && name in unverifiedHeaderOf(token);
}

function headerTextOf(token: string): string {
  return Buffer.from(encodedHeaderOf(token), 'base64url').toString('latin1');
}

function encodedHeaderOf(token: string): string {
  return token.slice(0, Math.max(0, token.indexOf('.')));
}

function parseObject(json: string, part: string): JsonObject {
  try {
    const value: unknown = JSON.parse(json);
    if (isObject(value)) return value;
  } catch {
    // The parser's error quotes its input, so it goes no further.
  }
  throw new InvalidTokenError(`the JWT's ${part} is not a JSON object`);
}

/**
 * The algorithms that one call of `node:crypto` checks, each with its digest (RFC 7518 3.3, RFC 8037 3.1). jsonwebtoken checks the rest.
 * jsonwebtoken has no EdDSA. It also decodes a token twice more, which costs a tenth of a request for RS256, the algorithm of most issuers.
 */
const DIGESTS: Partial<Record<Algorithm, string | null>> = {
  RS256: 'sha256',
  RS384: 'sha384',
  RS512: 'sha512',
  EdDSA: null,
  Ed25519: null,
};

/** Checks a parsed JWS's signature and nothing else. The caller has made sure that the key fits the algorithm. */
export function hasValidSignature(compact: string, algorithm: Algorithm, key: KeyObject): boolean {
  const digest = DIGESTS[algorithm];
  if (digest === undefined) return passesJsonwebtoken(compact, algorithm as JwtAlgorithm, key);
  const end = compact.lastIndexOf('.');
  const signature = Buffer.from(compact.slice(end + 1), 'base64url');
  return verify(digest, Buffer.from(compact.slice(0, end)), key, signature);
}

function passesJsonwebtoken(compact: string, algorithm: JwtAlgorithm, key: KeyObject): boolean {
  const { verify: verifyJwt } = loadJsonwebtoken();
  try {
    verifyJwt(compact, key, { algorithms: [algorithm], ignoreExpiration: true, ignoreNotBefore: true });
    return true;
  } catch {
    return false;
  }
}
