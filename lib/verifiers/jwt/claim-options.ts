import { isRecord } from '../../claims/values';
import { InvalidTokenError } from '../../support/errors';
import { hasPlainPrototype, isNullish, isOneOf, type JsonObject } from '../../support/objects';
import { isListOf, option, scopeNames } from '../../support/options';
import { quote } from '../../support/text';
import { readSubjectClaim } from '../token-checks';
import { isOtherThanAccessToken, KIND_CLAIMS, LABEL_CLAIMS } from '../token-kind';

/** The options of `createJwtVerifier` that say what a token's claims must be, and how they are read. */
export interface ClaimOptions {
  /** The claim, or a path such as `user.id`, that holds the user's id, which is returned as `sub`. Default: `sub` is left as it is. */
  subjectClaim?: string | undefined;
  /**
   * The scopes of a token that has neither `scope` nor `scp`. This makes an access token of every such token with a valid signature,
   * unless a claim such as `type` labels it as something else. Default: such a token is refused.
   */
  defaultScopes?: readonly string[] | undefined;
  /** Claims that a token must have, such as `{ type: 'access' }`, compared strictly. A list gives the values that are allowed. */
  expectedClaims?:
    Readonly<Record<string, string | number | boolean | readonly (string | number | boolean)[]>> | undefined;
}

/** The options, compiled. */
export interface CompiledClaimOptions {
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
export function compileClaimOptions({
  subjectClaim,
  defaultScopes,
  expectedClaims = {},
}: ClaimOptions): CompiledClaimOptions {
  return {
    subjectClaim,
    defaultScope: defaultScopes?.join(' '),
    expectedClaims: new Map(
      Object.entries(expectedClaims).map(([claim, allowed]) => [claim, [allowed].flat()]),
    ),
  };
}

/** Refuses a token whose claims do not fit the options. A reason names a claim and never its value, which may be personal. */
export function checkClaimOptions(payload: JsonObject, options: CompiledClaimOptions): void {
  for (const [claim, allowed] of options.expectedClaims) {
    if (isOneOf(allowed, payload[claim])) continue;
    const problem = Object.hasOwn(payload, claim) ? 'has a value that is not allowed' : 'is missing';
    throw new InvalidTokenError(`the claim ${quote(claim)} ${problem} (expectedClaims)`);
  }
  if (getsDefaultScope(payload, options)) checkLabels(payload, options);
  if (options.subjectClaim !== undefined) readSubjectClaim(payload, options.subjectClaim);
}

/**
 * Apps sign their reset, invitation and refresh tokens with the secret of their access tokens, and give none of them a scope.
 * So a token gets the default scopes only if each of its labels names an access token, or has passed `expectedClaims`.
 */
function checkLabels(payload: JsonObject, { expectedClaims }: CompiledClaimOptions): void {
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
export function applyClaimOptions(payload: JsonObject, options: CompiledClaimOptions): JsonObject {
  if (options.subjectClaim !== undefined) payload.sub = readSubjectClaim(payload, options.subjectClaim);
  if (getsDefaultScope(payload, options)) payload.scope = options.defaultScope;
  return payload;
}

/** An empty `scope` grants nothing, and is still the token's own. */
export function getsDefaultScope(
  { scope, scp }: JsonObject,
  { defaultScope }: CompiledClaimOptions,
): boolean {
  return defaultScope !== undefined && isNullish(scope) && isNullish(scp);
}
