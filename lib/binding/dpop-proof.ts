import { hasValidSignature, type Jws, parseJws } from '../jose/jws';
import { algorithmsOf, ASYMMETRIC_ALGORITHMS, importPublicJwk } from '../jose/keys';
import { sha256 } from '../support/digest';
import { InvalidTokenError } from '../support/errors';
import { Failure } from '../support/failure';
import { quote } from '../support/quote';
import { guard } from '../support/schema';
import { isObject, isOneOf, type JsonObject } from '../support/types';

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
  /** The same for every spelling of the proof, and different for every other key's proofs. */
  readonly replayKey: string;
  /** When it becomes too old, in seconds. */
  readonly staleAt: number;
}

/** How far apart two clocks may be: a client's and ours, or two instances'. */
export const CLOCK_SKEW_SECONDS = 10;

const MAX_PROOF_LENGTH = 8 * 1024;

/** The members that a thumbprint covers, in its order (RFC 7638 3.2, RFC 8037 2). */
const THUMBPRINT_MEMBERS = new Map<unknown, string[]>([
  ['RSA', ['e', 'kty', 'n']],
  ['EC', ['crv', 'kty', 'x', 'y']],
  ['OKP', ['crv', 'kty', 'x']],
]);

const TEXT = { type: 'string', minLength: 1 };
const TIME = { type: 'number' };
const hasProofClaims = guard<{
  jti: string;
  htm: string;
  htu: string;
  ath: string;
  iat: number;
  exp?: number;
  nbf?: number;
}>({
  type: 'object',
  properties: { jti: TEXT, htm: TEXT, htu: TEXT, ath: TEXT, iat: TIME, exp: TIME, nbf: TIME },
  required: ['jti', 'htm', 'htu', 'ath', 'iat'],
});

/** The refusal of a proof. */
export function badProof(problem: string): Failure {
  return new Failure('invalid_dpop_proof', `DPoP proof: ${problem}`);
}

/** Makes the checks of RFC 9449 4.3, apart from server nonces, for a token that is bound to the key `jkt`. */
export function checkProof(
  { proofs, method, url }: DpopRequest,
  token: string,
  jkt: string,
  maxAgeSeconds: number,
): Proof {
  const [compact] = proofs;
  if (compact === undefined || proofs.length > 1)
    throw badProof(`expected one DPoP header, got ${proofs.length}`);
  const { header, payload } = parseProof(compact);
  if (!hasProofClaims(payload))
    throw badProof(`${hasProofClaims.refusedMember()} is missing or of the wrong type`);

  if (payload.htm !== method) throw badProof(`htm is ${quote(payload.htm)}, expected ${method}`);
  const [htu, expected] = [
    URL.canParse(payload.htu) ? normalise(new URL(payload.htu)) : undefined,
    normalise(url),
  ];
  if (htu !== expected)
    throw badProof(`htu is ${htu ? quote(htu) : 'not a URL'}, expected ${quote(expected)}`);
  if (payload.ath !== sha256(token)) throw badProof('ath is the hash of another token');

  const now = Date.now() / 1000;
  const staleAt = Math.min(payload.iat + maxAgeSeconds, payload.exp ?? Infinity);
  if (now > staleAt) throw badProof('too old (iat or exp)');
  if (Math.max(payload.iat, payload.nbf ?? 0) > now + CLOCK_SKEW_SECONDS)
    throw badProof('from the future (iat or nbf)');

  checkSigner(compact, header, jkt);
  return { replayKey: sha256(`${jkt}.${payload.jti}`), staleAt };
}

function parseProof(compact: string): Jws {
  if (compact.length > MAX_PROOF_LENGTH) throw badProof('over 8 KiB');
  try {
    return parseJws(compact);
  } catch (error) {
    throw error instanceof InvalidTokenError ? badProof(error.message) : error;
  }
}

function checkSigner(compact: string, { typ, alg, jwk }: JsonObject, jkt: string): void {
  if (typeof typ !== 'string' || !/^(application\/)?dpop\+jwt$/i.test(typ)) {
    throw badProof(`typ is ${quote(typ)}, expected dpop+jwt`);
  }
  if (!isOneOf(ASYMMETRIC_ALGORITHMS, alg)) throw badProof(`alg is ${quote(alg)}, which is not supported`);
  const key = isObject(jwk) && importPublicJwk(jwk);
  if (!key) throw badProof('jwk is not a public key');
  // Before the signature, so that a stranger's key costs us no verification.
  if (sha256(JSON.stringify(jwk, THUMBPRINT_MEMBERS.get(jwk.kty))) !== jkt) {
    throw badProof('the token is bound to another key');
  }
  if (!algorithmsOf(key).includes(alg)) throw badProof(`jwk is weak or does not fit ${alg}`);
  if (!hasValidSignature(compact, alg, key)) throw badProof('the signature is not valid');
}

/** Drops the query and fragment, and evens out the spellings of one URL (RFC 3986 6.2.2 and 6.2.3). */
function normalise({ protocol, host, pathname }: URL): string {
  const path = pathname.replace(/%[\da-f]{2}/gi, (escape) => {
    const char = String.fromCharCode(parseInt(escape.slice(1), 16));
    return /[\w.~-]/.test(char) ? char : escape.toUpperCase();
  });
  return `${protocol}//${host}${path}`;
}
