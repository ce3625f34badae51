import type { KeyObject } from 'node:crypto';
import { type Jws, parseJws } from '../jose/jws';
import type { AsymmetricAlgorithm } from '../jose/algorithms';
import { sha256 } from '../support/digest';
import { InvalidTokenError } from '../support/errors';
import { loadAjv, loadJsonwebtoken, once } from '../support/packages';
import { quote } from '../support/text';
import { readNonce } from './nonces';
import { checkSigner } from './proof-key';
import { badNonce, badProof } from './refusals';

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

const TEXT = { type: 'string', minLength: 1 };
const TIME = { type: 'number' };

const PROOF_CLAIMS_SCHEMA = {
  type: 'object',
  properties: { jti: TEXT, htm: TEXT, htu: TEXT, ath: TEXT, iat: TIME, exp: TIME, nbf: TIME },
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
    URL.canParse(payload.htu) ? normalise(new URL(payload.htu)) : undefined,
    normalise(url),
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
function normalise({ protocol, host, pathname }: URL): string {
  const path = pathname.replace(/%[\da-f]{2}/gi, (escape) => {
    const char = String.fromCharCode(parseInt(escape.slice(1), 16));
    return /[\w.~-]/.test(char) ? char : escape.toUpperCase();
  });
  return `${protocol}//${host}${path}`;
}
