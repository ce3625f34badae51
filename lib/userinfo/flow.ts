import { warnOfAddress, warnOfRecord } from '../advice/records';
import { warnOfUnreadClient } from '../advice/tokens';
import { type Binding, checkBinding, type Credentials } from '../binding/binding';
import { releaseClaims } from '../claims/map';
import type { ClaimRule } from '../claims/rules';
import { type ClaimTable, selectRules } from '../claims/table';
import type { Claims } from '../claims/types';
import { type Fields, isTextList, readText } from '../claims/values';
import { InvalidTokenError } from '../support/errors';
import { badReturn } from '../support/failure';
import { markOf } from '../support/marks';
import { typeOf } from '../support/quote';
import type { Trace } from '../support/trace';
import type { Warnings } from '../support/warnings';
import { contextOf } from './contexts';
import type { Context } from './hooks';
import { readPayload } from './payload';
import type { Project } from './project';
import { checkRecord } from './records';
import { checkScopes } from './required-scopes';

/** A JWS or a JWE in compact form. An unsigned JWT does not match. */
const COMPACT_JWT = /^[\w-]+\.([\w-]+|[\w-]*\.[\w-]+\.[\w-]+)\.[\w-]+$/;

/** The whole way from credentials to claims, or to the JWT that holds them. Each step goes on or throws. */
export async function getUserInfo<Req>(
  project: Project<Req>,
  { binding, warnings }: { binding: Binding<Req>; warnings: Warnings },
  credentials: Credentials,
  request: Context<Req>,
  trace: Trace,
): Promise<Claims | string> {
  const { verifyToken, isActive, requestedClaims, findUser, mapSubject, jwtResponse, gates } = project;

  // 1. Verify the token. Our own verifiers bound their work themselves.
  trace.enter('verifyToken');
  const verify = (): unknown => verifyToken(credentials.token, contextOf(request, trace));
  const verified = await (markOf(verifyToken, 'madeBy') ? verify() : gates.verifier.run(trace, verify));
  const { sub, scopes, clientId, payload } = readPayload(verified);
  trace.sub = sub;
  trace.clientId = clientId;
  if (!clientId && (isActive ?? requestedClaims ?? mapSubject ?? jwtResponse))
    warnOfUnreadClient(warnings, payload);

  // 2. If it is bound, its sender must prove it.
  const spendProof = await checkBinding(binding, credentials, payload, request.req, trace);

  // 3. It must have the required scopes. Hooks get a copy of them, so that none can widen the grant.
  checkScopes(scopes, project.requiredScopes);
  const token = { sub, scopes: [...scopes], clientId, payload };
  const context = contextOf(request, trace, { token });

  // The rest is work for the project's store, so it waits its turn.
  return await gates.hooks.run(trace, async () => {
    // 4. It must still be active. Only then may its proof take room in the replay store.
    if (isActive) {
      trace.enter('isActive');
      checkActive(await isActive(token, context));
    }
    if (spendProof) await spendProof(JSON.stringify([payload.iss ?? request.projectId, sub]));

    // 5. Choose the claims.
    let singles: readonly string[] | undefined;
    if (requestedClaims) {
      trace.enter('requestedClaims');
      singles = readClaimNames(await requestedClaims(token, context));
    }
    const rules = selectRules(project.table, scopes, singles);

    // 6. Find the user, and release those claims.
    trace.enter('findUser');
    const user = await findUser(
      sub,
      contextOf(request, trace, { token, claims: rules.map(({ name }) => name) }),
    );
    if (user === undefined || user === null) throw new InvalidTokenError('findUser found no user');
    const claims = readClaims(project.table, sub, checkRecord('findUser', user), rules, warnings, trace);

    // 7. Give them the form that this client expects.
    if (mapSubject) {
      trace.enter('mapSubject');
      claims.sub = readSubject(await mapSubject(token, context));
    }
    if (!jwtResponse) return claims;
    trace.enter('jwtResponse');
    return readJwt(await jwtResponse({ ...claims }, context)) ?? claims;
  });
}

function checkActive(verdict: unknown): void {
  if (verdict === true) return;
  throw new InvalidTokenError(
    `isActive returned ${verdict === false ? 'false' : `${typeOf(verdict)}, not true`}`,
  );
}

function readClaimNames(names: unknown): readonly string[] | undefined {
  if (names === undefined || names === null) return undefined;
  if (!isTextList(names)) throw badReturn('requestedClaims', names, 'a list of claim names');
  return names;
}

function readClaims(
  table: ClaimTable,
  sub: string,
  user: Fields,
  rules: readonly ClaimRule[],
  warnings: Warnings,
  trace: Trace,
): Claims {
  trace.enter("a getter of findUser's record, or a function in fields,");
  const claims = releaseClaims(sub, user, rules, {
    onInvalid: (name, reason) => trace.invalidClaims.push({ name, reason }),
    onAddress: (address) => warnOfAddress(warnings, table, address),
  });
  warnOfRecord(warnings, table, user, rules, claims);
  return claims;
}

function readSubject(value: unknown): string {
  const sub = readText(value);
  if (sub === undefined) throw badReturn('mapSubject', value, 'non-empty text');
  return sub;
}

/** Only `null` asks for JSON: a forgotten `return` must not send in the clear what was to be encrypted. */
function readJwt(value: unknown): string | null {
  if (value === null || (typeof value === 'string' && COMPACT_JWT.test(value))) return value;
  throw badReturn('jwtResponse', value, 'a compact JWT or null');
}
