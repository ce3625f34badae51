// The options that say what a token's claims must be, and how they are read.
import { isRecord, readText } from '../../claims/values';
import { isOtherThanAccessToken, KIND_CLAIMS, LABEL_CLAIMS } from '../../jose/kind-claims';
import { InvalidTokenError } from '../../support/errors';
import { isListOf, option, scopeNames } from '../../support/option-rules';
import { hasPlainPrototype } from '../../support/prototypes';
import { quote, typeOf } from '../../support/text';
import { isNullish, isObject, isOneOf, type JsonObject } from '../../support/objects';
import type { JwtVerifierOptions } from './options';

type ClaimOptions = Pick<JwtVerifierOptions, 'subjectClaim' | 'defaultScopes' | 'expectedClaims'>;

/** The options, compiled. */
export interface ClaimRules {
  readonly subjectClaim: string | undefined;
  /** `defaultScopes` as the value of a `scope` claim. */
  readonly defaultScope: string | undefined;
  /** Each claim that a token must have, with the values that are allowed. */
  readonly expectedClaims: ReadonlyMap<string, readonly unknown[]>;
}

const ALL_LABEL_CLAIMS = [...KIND_CLAIMS, ...LABEL_CLAIMS];

/** The rules of the three options. */
export const CLAIM_OPTIONS = {
  subjectClaim: option.text,
  defaultScopes: scopeNames(1),
  expectedClaims: {
    takes:
      "an object such as { type: 'access' }, with a string, a number, a boolean or a list of them for each claim",
    accepts: (value: unknown) =>
      // The entries of a `Map`, and inherited members, would not be seen, which would switch their checks off.
      isRecord(value) &&
      hasPlainPrototype(value) &&
      Object.values(value).every((allowed) => isScalar(allowed) || isListOf(allowed, isScalar)),
  },
};

function isScalar(value: unknown): boolean {
  return typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
}

/** Copies the options, so that a later change to them has no effect. */
export function compileClaimRules({
  subjectClaim,
  defaultScopes,
  expectedClaims = {},
}: ClaimOptions): ClaimRules {
  return {
    subjectClaim,
    defaultScope: defaultScopes?.join(' '),
    expectedClaims: new Map(
      Object.entries(expectedClaims).map(([claim, allowed]) => [claim, [allowed].flat()]),
    ),
  };
}

/** Refuses a token whose claims break the rules. A reason names a claim and never its value, which may be personal. */
export function checkClaimRules(payload: JsonObject, rules: ClaimRules): void {
  for (const [claim, allowed] of rules.expectedClaims) {
    if (isOneOf(allowed, payload[claim])) continue;
    const problem = Object.hasOwn(payload, claim) ? 'has a value that is not allowed' : 'is missing';
    throw new InvalidTokenError(`the claim ${quote(claim)} ${problem} (expectedClaims)`);
  }
  if (getsDefaultScope(payload, rules)) checkLabels(payload, rules);
  if (rules.subjectClaim !== undefined) readSubjectClaim(payload, rules.subjectClaim);
}

/**
 * Apps sign their reset, invitation and refresh tokens with the secret of their access tokens, and give none of them a scope.
 * So a token gets the default scopes only if each of its labels names an access token, or has passed `expectedClaims`.
 */
function checkLabels(payload: JsonObject, { expectedClaims }: ClaimRules): void {
  const label = ALL_LABEL_CLAIMS.find(
    (claim) => isOtherThanAccessToken(payload[claim]) && !expectedClaims.has(claim),
  );
  if (label === undefined) return;
  // The router refuses any other value in a kind claim, whatever the verifier allows.
  const fix = KIND_CLAIMS.includes(label)
    ? 'sign it under another name, such as role'
    : 'list their values in expectedClaims';
  throw new InvalidTokenError(
    `the claim ${quote(label)} does not name an access token, so this may be a reset or refresh token. ` +
      `If your access tokens use that claim for something else, such as the kind of user, ${fix}`,
  );
}

/** Sets `sub` and `scope` on the payload of a token that has been accepted. */
export function applyClaimRules(payload: JsonObject, rules: ClaimRules): JsonObject {
  if (rules.subjectClaim !== undefined) payload.sub = readSubjectClaim(payload, rules.subjectClaim);
  if (getsDefaultScope(payload, rules)) payload.scope = rules.defaultScope;
  return payload;
}

/** An empty `scope` grants nothing, and is still the token's own. */
export function getsDefaultScope({ scope, scp }: JsonObject, { defaultScope }: ClaimRules): boolean {
  return defaultScope !== undefined && isNullish(scope) && isNullish(scp);
}

/**
 * The user's id as text, from the claim with that very name, or else from a path such as `user.id`.
 * There is no falling back on `sub`, which may hold another kind of id.
 */
export function readSubjectClaim(payload: JsonObject, claim: string): string {
  const value = Object.hasOwn(payload, claim) ? payload[claim] : claim.split('.').reduce(ownMember, payload);
  const subject = readText(value);
  if (subject !== undefined) return subject;
  const found = value === undefined ? 'missing' : `${typeOf(value)} that is not an id`;
  throw new InvalidTokenError(`the token has no subject: ${quote(claim)} is ${found} (subjectClaim)`);
}

function ownMember(holder: unknown, name: string): unknown {
  return isObject(holder) && Object.hasOwn(holder, name) ? holder[name] : undefined;
}
