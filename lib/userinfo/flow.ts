import { warnAboutAddress } from '../advice/claims';
import { warnAboutRecord, warnAboutSameRecord } from '../advice/records';
import { warnAboutUnreadClient } from '../advice/tokens';
import type { Warnings } from '../advice/warnings';
import { type Binding, checkBinding, type Credentials } from '../binding/binding';
import { withWellFormedJson } from '../claims/json';
import { releaseClaims, type ServedRecord } from '../claims/map';
import type { ClaimRule } from '../claims/rules';
import { type ClaimTable, selectRules } from '../claims/table';
import type { Claims } from '../claims/types';
import { type Fields, isTextList, readText } from '../claims/values';
import type { RequestState } from '../limits/request-state';
import { brandOf } from '../support/brands';
import { badReturn, InvalidTokenError } from '../support/errors';
import { isNullish } from '../support/objects';
import { typeOf } from '../support/text';
import { checkNotSignedResponse } from '../verifiers/token-kind';
import { contextOf, type RequestContext } from './hooks';
import { checkRequiredScopes, readPayload } from './payload';
import type { Project } from './project';
import { checkRecord } from './records';
import { classifyVerifierError } from './verifier-errors';

/** A JWS or a JWE in compact form. An unsigned JWT does not match. */
const COMPACT_JWT = /^[\w-]+\.([\w-]+|[\w-]*\.[\w-]+\.[\w-]+)\.[\w-]+$/;

/** What a request is answered with, and where that came from. */
export interface UserInfo {
  readonly body: Claims | string;
  readonly served: ServedRecord;
}

/** Turns a request's credentials into claims, or into a JWT that holds them. A step that fails throws. */
export async function getUserInfo(
  project: Project,
  { binding, warnings }: { binding: Binding; warnings: Warnings },
  credentials: Credentials,
  request: RequestContext,
  state: RequestState,
): Promise<UserInfo> {
  const { verifyToken, isActive, requestedClaims, findUser, mapSubject, jwtResponse, limiters } = project;

  // 1. Verify the token.
  state.enter('verifyToken');
  const verify = (): unknown => verifyToken(credentials.token, contextOf(request, state));
  let verified: unknown;
  try {
    // Our own verifiers limit their concurrency themselves.
    verified = await (brandOf(verifyToken, 'madeBy') ? verify() : limiters.verifier.run(state, verify));
  } catch (thrown) {
    throw classifyVerifierError(thrown, credentials.token);
  }
  const { sub, scopes, clientId, payload } = readPayload(verified, warnings);
  checkNotSignedResponse(credentials.token);
  state.sub = sub;
  state.clientId = clientId;
  if (!clientId && (isActive ?? requestedClaims ?? mapSubject ?? jwtResponse))
    warnAboutUnreadClient(warnings, payload);

  // 2. If it is bound to a key or a certificate, the client must prove that it holds that.
  const markProofUsed = await checkBinding(binding, credentials, payload, request.req, state);

  // 3. It must have the required scopes. Hooks get a copy of them, so that none can widen the grant.
  checkRequiredScopes(scopes, project.requiredScopes);
  const token = { sub, scopes: [...scopes], clientId, payload };
  const context = contextOf(request, state, { token });

  // The remaining steps call the project's store, so they run under its concurrency limit.
  return await limiters.hooks.run(state, async () => {
    // 4. It must still be active. Only then is its DPoP proof recorded, so revoked tokens cannot fill the replay store.
    if (isActive) {
      state.enter('isActive');
      checkActive(await isActive(token, context));
    }
    if (markProofUsed) await markProofUsed(JSON.stringify([payload.iss ?? request.projectId, sub]));

    // 5. Choose the claims.
    let individualClaims: readonly string[] | undefined;
    if (requestedClaims) {
      state.enter('requestedClaims');
      individualClaims = readClaimNames(await requestedClaims(token, context));
    }
    const rules = selectRules(project.table, scopes, individualClaims);

    // 6. Find the user, and release those claims.
    state.enter('findUser');
    const user = await findUser(
      sub,
      contextOf(request, state, { token, claims: rules.map(({ name }) => name) }),
    );
    if (isNullish(user)) throw new InvalidTokenError('findUser found no user');
    const record = checkRecord('findUser', user);
    const served = readClaims(project.table, sub, record, rules, warnings, state);
    const { claims } = served;
    // The warnings know a project by its `limiters`, which stay the same even if each request has new options.
    warnAboutRecord(warnings, limiters, served);
    warnAboutSameRecord(warnings, limiters, sub, record);

    // 7. Apply the client's pairwise subject and response format.
    if (mapSubject) {
      state.enter('mapSubject');
      claims.sub = readSubject(await mapSubject(token, context));
    }
    if (!jwtResponse) return { body: claims, served };
    state.enter('jwtResponse');
    return { body: readJwt(await jwtResponse(withWellFormedJson(claims), context)) ?? claims, served };
  });
}

function checkActive(verdict: unknown): void {
  if (verdict === true) return;
  throw new InvalidTokenError(
    `isActive returned ${verdict === false ? 'false' : `${typeOf(verdict)}, not true`}`,
  );
}

function readClaimNames(names: unknown): readonly string[] | undefined {
  if (isNullish(names)) return undefined;
  if (!isTextList(names)) throw badReturn('requestedClaims', names, 'a list of claim names');
  return names;
}

function readClaims(
  table: ClaimTable,
  sub: string,
  user: Fields,
  rules: readonly ClaimRule[],
  warnings: Warnings,
  state: RequestState,
): ServedRecord {
  state.enter("a getter of findUser's record, or a function in fields,");
  const claims = releaseClaims(sub, user, rules, {
    onInvalid: (name, reason) => state.invalidClaims.push({ name, reason }),
    onAddress: (address) => warnAboutAddress(warnings, table, address),
  });
  return { table, user, rules, claims };
}

function readSubject(value: unknown): string {
  const sub = readText(value);
  if (sub === undefined) throw badReturn('mapSubject', value, 'non-empty text');
  return sub;
}

/** Only `null` selects JSON. If `undefined` did, a forgotten `return` would send claims unencrypted. */
function readJwt(value: unknown): string | null {
  if (value === null || (typeof value === 'string' && COMPACT_JWT.test(value))) return value;
  throw badReturn('jwtResponse', value, 'a compact JWT or null');
}
