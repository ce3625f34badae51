import { createHmac, type KeyObject, timingSafeEqual } from 'crypto';
import { LRUCache } from 'lru-cache';
import { algorithmsOf, type AsymmetricAlgorithm, isNameOf } from '../jose/algorithms';
import { hasValidSignature, type Jws, parseJws } from '../jose/jws';
import { importPublicJwk, PUBLIC_MEMBERS, secretMemberOf } from '../jose/key-formats';
import { Failure, InvalidTokenError } from '../support/errors';
import { isObject, type JsonObject } from '../support/objects';
import { loadAjv, loadJsonwebtoken, once } from '../support/packages';
import { quote, sha256 } from '../support/text';

/** What a proof is checked against. */
export interface DpopRequest {
  /** The value of each `DPoP` header. */
  readonly proofs: readonly string[];
  readonly method: string;
  /** The URL that the client called. */
  readonly url: URL;
}

/** A proof that has passed every check but the one against replay. */
export interface Proof {
  /** Identifies the proof by its key and `jti`, so that re-encoding it does not make it a new one. */
  readonly replayKey: string;
  /** When it becomes too old, in seconds. */
  readonly staleAt: number;
}

/** An endpoint's rules for a proof. */
export interface ProofRules {
  readonly maxAgeSeconds: number;
  readonly clockToleranceSeconds: number;
  readonly algorithms: readonly AsymmetricAlgorithm[];
  readonly nonceSecret: KeyObject | undefined;
}

/** How far apart two instances' clocks may be. */
export const INSTANCE_SKEW_SECONDS = 10;

const MAX_PROOF_LENGTH = 8 * 1024;

const NON_EMPTY_TEXT = { type: 'string', minLength: 1 };
const SECONDS = { type: 'number' };

const PROOF_CLAIMS_SCHEMA = {
  type: 'object',
  properties: {
    jti: NON_EMPTY_TEXT,
    htm: NON_EMPTY_TEXT,
    htu: NON_EMPTY_TEXT,
    ath: NON_EMPTY_TEXT,
    iat: SECONDS,
    exp: SECONDS,
    nbf: SECONDS,
  },
  required: ['jti', 'htm', 'htu', 'ath', 'iat'],
};

interface ProofClaims extends Record<'jti' | 'htm' | 'htu' | 'ath', string> {
  iat: number;
  exp?: number;
  nbf?: number;
  nonce?: unknown;
}

/** Loads and compiles what a proof needs. The router's factory calls it, so that no request has to. */
export const prepareProofs = once(() => {
  loadJsonwebtoken();
  // The schema is our own, so checking it against the meta-schema would only slow start-up.
  return new (loadAjv().Ajv)({ meta: false, validateSchema: false }).compile<ProofClaims>(
    PROOF_CLAIMS_SCHEMA,
  );
});

/** Makes the checks of RFC 9449 4.3, for a token that is bound to the key `jkt`. */
export function checkProof(
  { proofs, method, url }: DpopRequest,
  token: string,
  jkt: string,
  rules: ProofRules,
): Proof {
  const [compact] = proofs;
  if (compact === undefined || proofs.length > 1)
    throw badProof(`expected one DPoP header, got ${proofs.length}`);
  const { header, payload } = parseProof(compact);
  const hasProofClaims = prepareProofs();
  if (!hasProofClaims(payload)) {
    const [error] = hasProofClaims.errors ?? [];
    const member: unknown = error?.params.missingProperty ?? error?.instancePath.slice(1);
    throw badProof(`${String(member)} is missing or of the wrong type`);
  }

  if (payload.htm !== method) throw badProof(`htm is ${quote(payload.htm)}, expected ${method}`);
  const [htu, expected] = [
    URL.canParse(payload.htu) ? normaliseUrl(new URL(payload.htu)) : undefined,
    normaliseUrl(url),
  ];
  if (htu !== expected)
    throw badProof(`htu is ${htu ? quote(htu) : 'not a URL'}, expected ${quote(expected)}`);
  if (payload.ath !== sha256(token)) throw badProof('ath is the hash of another token');

  checkSigner(compact, header, jkt, rules.algorithms);
  // Last, so that a client is told to try again with a nonce only if that will help.
  const staleAt = rules.nonceSecret
    ? checkNonceAge(readNonce(rules.nonceSecret, payload.nonce), rules)
    : checkAge(payload, rules);
  return { replayKey: sha256(`${jkt}.${payload.jti}`), staleAt };
}

/** Checks the proof's age by the client's clock, and returns when it becomes too old. */
function checkAge({ iat, exp = Infinity, nbf = 0 }: ProofClaims, rules: ProofRules): number {
  const now = Date.now() / 1000;
  const staleAt = Math.min(iat + rules.maxAgeSeconds, exp);
  if (now > staleAt) throw badProof('too old (iat or exp)');
  if (Math.max(iat, nbf) > now + rules.clockToleranceSeconds) throw badProof('from the future (iat or nbf)');
  return staleAt;
}

/** Checks the proof's age by its nonce, so that a wrong clock at the client does not matter (RFC 9449 11.1). */
function checkNonceAge(issuedAt: number, { maxAgeSeconds }: ProofRules): number {
  const age = Date.now() / 1000 - issuedAt;
  if (age > maxAgeSeconds) throw badNonce('the nonce is too old');
  if (age < -INSTANCE_SKEW_SECONDS)
    throw badNonce("the nonce is from the future; check the instances' clocks");
  return issuedAt + maxAgeSeconds;
}

function parseProof(compact: string): Jws {
  if (compact.length > MAX_PROOF_LENGTH) throw badProof('over 8 KiB');
  try {
    return parseJws(compact);
  } catch (error) {
    throw error instanceof InvalidTokenError ? badProof(error.message) : error;
  }
}

/** Drops the query and fragment, and normalises the rest (RFC 3986 6.2.2 and 6.2.3). */
function normaliseUrl({ protocol, host, pathname }: URL): string {
  const path = pathname.replace(/%[\da-f]{2}/gi, (escape) => {
    const char = String.fromCharCode(parseInt(escape.slice(1), 16));
    return /[\w.~-]/.test(char) ? char : escape.toUpperCase();
  });
  return `${protocol}//${host}${path}`;
}

const MAX_IMPORTED_KEYS = 5000;

/** Importing a key costs as much as checking a signature. A thumbprint covers the whole key, so it is a safe cache key. */
const importedKeys = new LRUCache<string, KeyObject>({
  maxSize: MAX_IMPORTED_KEYS,
  sizeCalculation: () => 1,
});

/** Refuses a proof unless the key `jkt` has signed it, with one of `algorithms`. */
function checkSigner(
  compact: string,
  { typ, alg, jwk }: JsonObject,
  jkt: string,
  algorithms: readonly AsymmetricAlgorithm[],
): void {
  if (typeof typ !== 'string' || !/^(application\/)?dpop\+jwt$/i.test(typ)) {
    throw badProof(`typ is ${quote(typ)}, expected dpop+jwt`);
  }
  const algorithm = algorithms.find((allowed) => isNameOf(allowed, alg));
  if (!algorithm) throw badProof(`alg is ${quote(alg)}, expected ${algorithms.join(', ')}`);
  const key = boundKey(jwk, jkt);
  if (!algorithmsOf(key).includes(algorithm)) throw badProof(`jwk is weak or does not fit ${algorithm}`);
  if (!hasValidSignature(compact, algorithm, key)) throw badProof('the signature is not valid');
}

function boundKey(jwk: unknown, jkt: string): KeyObject {
  if (!isPublicJwk(jwk)) throw badProof('jwk is not a public key');
  // The thumbprint is compared first, so that a wrong key costs no import and no verification.
  if (sha256(JSON.stringify(jwk, PUBLIC_MEMBERS.get(jwk.kty))) !== jkt)
    throw badProof('the token is bound to another key');
  const cached = importedKeys.get(jkt);
  if (cached) return cached;
  const key = importPublicJwk(jwk);
  if (!key) throw badProof('jwk is not a public key');
  importedKeys.set(jkt, key);
  return key;
}

function isPublicJwk(jwk: unknown): jwk is JsonObject {
  if (!isObject(jwk) || secretMemberOf(jwk)) return false;
  return PUBLIC_MEMBERS.get(jwk.kty)?.every((name) => typeof jwk[name] === 'string') ?? false;
}

/** A server nonce (RFC 9449 9) is its time of issue and a MAC of that, so none is stored. */
const NONCE = /^(\d{1,15})\.[\w-]{43}$/;

/** Makes the nonce for a time in milliseconds. */
export function makeNonce(secret: KeyObject, time = Date.now()): string {
  // The label keeps a nonce from being a valid MAC anywhere else that the secret is used.
  return `${time}.${createHmac('sha256', secret).update(`DPoP-Nonce ${time}`).digest('base64url')}`;
}

/** When a nonce was given out, in seconds. It refuses one that was not made with this secret. */
function readNonce(secret: KeyObject, nonce: unknown): number {
  if (nonce === undefined) throw badNonce('has no nonce');
  const [given = '', time = '0'] = (typeof nonce === 'string' ? NONCE.exec(nonce) : null) ?? [];
  const expected = makeNonce(secret, Number(time));
  if (given.length !== expected.length || !timingSafeEqual(Buffer.from(given), Buffer.from(expected))) {
    throw badNonce('the nonce was not made with this nonceSecret');
  }
  return Number(time) / 1000;
}

/** The refusal of a DPoP proof. */
export function badProof(problem: string): Failure {
  return new Failure('invalid_dpop_proof', `DPoP proof: ${problem}`);
}

/** The refusal of a DPoP proof that would pass with a new nonce. */
export function badNonce(problem: string): Failure {
  return new Failure('use_dpop_nonce', `DPoP proof: ${problem}`);
}
