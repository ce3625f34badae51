// Checks a JWT against one entry of `createJwtVerifier`'s options.
import { hintAboutSkippedKeys } from '../../advice/tokens';
import type { Algorithm } from '../../jose/algorithms';
import { hasValidSignature, type Jws } from '../../jose/jws';
import { isForIssuer, type ValidatedKeys, type VerificationKey } from '../../keys/jwk';
import type { RequestDeadline } from '../../limits/request-state';
import { InvalidTokenError } from '../../support/errors';
import { isOneOf, type JsonObject } from '../../support/objects';
import { anyOf, quote } from '../../support/text';
import {
  checkAudience,
  checkExpiry,
  checkNotBefore,
  CLOCK_TOLERANCE,
  ROUTER_TOLERANCE_SECONDS,
} from '../token-checks';
import { hintAboutIdToken } from '../token-kind';
import { checkClaimOptions } from './claim-options';
import { type IssuerEntry, mediaType } from './options';

/** RFC 7519 5.1 and RFC 9068 2.1. Any other `typ` is a logout token, a DPoP proof or the like. */
const DEFAULT_TYPES = ['jwt', 'at+jwt'];

/** Bounds the work that a token without `kid` can cause. */
const MAX_KEYS_TRIED = 10;

interface Header {
  readonly alg: Algorithm;
  readonly kid: string | undefined;
}

/** The checks, in the order in which they run. */
export const CHECKS = ['header', 'key', 'signature', 'audience', 'claims', 'lifetime'] as const;

/** One entry's attempt to verify a token. */
export interface Attempt {
  readonly entry: IssuerEntry;
  /** The request that the token came with, if the caller passed its context on. */
  readonly request: RequestDeadline | undefined;
  /** The latest check to have started. */
  check: (typeof CHECKS)[number];
  hasValidSignature?: true;
}

/** The entry that accepted a token, and the version of the keys that verified it. */
export interface Acceptance {
  readonly entry: IssuerEntry;
  readonly keysVersion: number;
}

/** Runs all the checks, with the keys of `keySet`. It rejects at the first that fails. */
export async function verifyWithEntry(
  token: string,
  jws: Jws,
  attempt: Attempt,
  keySet = attempt.entry.keySet,
): Promise<Acceptance> {
  const { payload } = jws;
  const { entry } = attempt;
  const header = readHeader(jws, entry);

  attempt.check = 'key';
  const isSignedBy = (keys: ValidatedKeys): boolean =>
    candidates(keys, header, payload).some(({ key }) => hasValidSignature(token, header.alg, key));
  let keys = keySet.cached() ?? (await keySet.load(attempt.request));
  let isSigned = isSignedBy(keys);
  if (!isSigned) {
    // The issuer may have rotated, even under the same `kid`. While it is down we cannot tell, and this rejects.
    const fresh = await keySet.refetch();
    isSigned = fresh !== keys && isSignedBy(fresh);
    keys = fresh;
  }
  if (!isSigned && candidates(keys, header, payload).length === 0) {
    throw new InvalidTokenError(describeMissingKey(keys, header) + entry.hint);
  }

  attempt.check = 'signature';
  if (!isSigned) {
    const skipped = keys.skipped.filter((key) => hasKid(key, header.kid));
    throw new InvalidTokenError(`the signature is not valid${hintAboutSkippedKeys(skipped)}${entry.hint}`);
  }

  attempt.hasValidSignature = true;
  checkPayload(payload, attempt);
  return { entry, keysVersion: keys.version };
}

/** Runs the checks that need no key. If this throws, the entry cannot accept the token. If it does not, that proves nothing. */
export function checkWithoutKeys(jws: Jws, attempt: Attempt): void {
  readHeader(jws, attempt.entry);
  // A copy, because `checkLifetime` may mark it.
  checkPayload({ ...jws.payload }, attempt);
}

function checkPayload(payload: JsonObject, attempt: Attempt): void {
  const { entry } = attempt;
  attempt.check = 'audience';
  checkAudience(payload, entry.audiences);
  attempt.check = 'claims';
  checkClaimOptions(payload, entry.claimOptions);
  attempt.check = 'lifetime';
  checkLifetime(payload, entry);
}

/** Checks `exp` and `nbf`. If only a tolerance wider than the router's lets the token pass, the payload is marked with it. */
export function checkLifetime(payload: JsonObject, { toleranceSeconds }: IssuerEntry): void {
  const secondsOutside = Math.max(
    checkExpiry(payload.exp, toleranceSeconds),
    checkNotBefore(payload.nbf, toleranceSeconds),
  );
  if (secondsOutside > 0 && toleranceSeconds > ROUTER_TOLERANCE_SECONDS) {
    Object.assign(payload, { [CLOCK_TOLERANCE]: toleranceSeconds });
  }
}

function readHeader(
  { header: { alg, typ, kid }, payload }: Jws,
  { algorithms, types, hint }: IssuerEntry,
): Header {
  if (!isOneOf(algorithms, alg))
    throw new InvalidTokenError(`alg is ${quote(alg)}, expected ${algorithms.join(', ')}${hint}`);
  const isAccepted =
    typeof typ === 'string' ? (types ?? DEFAULT_TYPES).includes(mediaType(typ)) : typ === undefined && !types;
  if (!isAccepted) {
    const expected = types ? anyOf(types) + hintAboutIdToken(payload) : 'JWT or at+jwt (option "typ")';
    throw new InvalidTokenError(`the header's typ is ${quote(typ)}, expected ${expected}`);
  }
  if (kid !== undefined && typeof kid !== 'string') throw new InvalidTokenError('kid is not text');
  return { alg, kid: kid === '' ? undefined : kid };
}

function candidates({ usable }: ValidatedKeys, { alg, kid }: Header, payload: JsonObject): VerificationKey[] {
  return usable
    .filter((key) => hasKid(key, kid) && key.algorithms.includes(alg) && isForIssuer(key, payload))
    .slice(0, MAX_KEYS_TRIED);
}

function hasKid(key: { kid: string | undefined }, kid: string | undefined): boolean {
  return kid === undefined || key.kid === undefined || key.kid === kid;
}

function describeMissingKey({ usable, skipped }: ValidatedKeys, { alg, kid }: Header): string {
  const unfit = usable.map((key) => ({
    kid: key.kid,
    problem: key.algorithms.includes(alg)
      ? `is for the issuer ${quote(key.issuer)}`
      : `is for ${key.algorithms.join(', ')}`,
  }));
  const hint = hintAboutSkippedKeys([...skipped, ...unfit].filter((key) => hasKid(key, kid)));
  return `the issuer has no usable ${alg} key${kid === undefined ? '' : ` with kid ${quote(kid)}`}${hint}`;
}

/** Whether an entry could accept any token that one of these keys has signed. */
export function hasFittingKey({ usable }: ValidatedKeys, { algorithms, names }: IssuerEntry): boolean {
  return usable.some(
    (key) =>
      key.algorithms.some((algorithm) => algorithms.includes(algorithm)) &&
      names.some((iss) => isForIssuer(key, { iss })),
  );
}
