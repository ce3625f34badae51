import type { Request } from 'express';
import type { RequestState } from '../limits/request-state';
import { badReturn, failureKindOf, InvalidTokenError, UnavailableError } from '../support/errors';
import { isObject, type JsonObject, type MaybePromise } from '../support/objects';
import { checkCertificate } from './certificate';
import {
  badNonce,
  badProof,
  checkProof,
  type DpopRequest,
  INSTANCE_SKEW_SECONDS,
  type Proof,
  type ProofRules,
} from './dpop-proof';
import type { UserReplayStore } from './replay-store';

/** A token and its authorization scheme. A token in a form or a query counts as `Bearer`. */
export interface Credentials {
  readonly scheme: 'Bearer' | 'DPoP';
  readonly token: string;
}

/** An endpoint's DPoP settings. */
export interface Dpop extends ProofRules {
  readonly required: boolean;
  readonly replayStore: UserReplayStore;
  readonly readRequest: (req: Request, state: RequestState) => Promise<DpopRequest>;
}

/** The kinds of sender-constrained token that an endpoint accepts. */
export interface Binding {
  readonly dpop: Dpop | undefined;
  readonly getClientCertificate: ((req: Request) => MaybePromise<unknown>) | undefined;
}

/** Marks a user's DPoP proof as used, or rejects if it already is. */
export type MarkProofUsed = (user: string) => Promise<void>;

/** Keycloak puts a label beside `jkt`. Any other member is a binding that we cannot prove. */
const CNF_MEMBERS = ['jkt', 'x5t#S256', 'kc-jkt-type'];

/** Refuses a token unless its sender proves every binding in its `cnf` (RFC 7800). */
export async function checkBinding(
  { dpop, getClientCertificate }: Binding,
  { scheme, token }: Credentials,
  payload: JsonObject,
  req: Request,
  state: RequestState,
): Promise<MarkProofUsed | undefined> {
  const cnf = payload.cnf ?? undefined;
  if (cnf !== undefined && !isProvable(cnf))
    throw new InvalidTokenError('cnf holds a binding other than jkt or x5t#S256');
  const { jkt, 'x5t#S256': thumbprint } = cnf ?? {};

  if (thumbprint !== undefined) {
    if (!getClientCertificate) {
      throw new InvalidTokenError(
        'the token is bound to a client certificate (cnf), and getClientCertificate is not set',
      );
    }
    state.enter('getClientCertificate');
    checkCertificate(await getClientCertificate(req), thumbprint);
  }

  if (jkt === undefined) {
    if (dpop?.required) throw new InvalidTokenError('the token has no cnf.jkt, and dpop.required is set');
    if (scheme === 'DPoP')
      throw new InvalidTokenError('a token without cnf.jkt was sent under the DPoP scheme');
    if (isLabelledDpop(payload))
      throw new InvalidTokenError('the token calls itself DPoP, and has no cnf.jkt');
    return undefined;
  }
  if (!dpop) throw new InvalidTokenError('the token is bound to a DPoP key (cnf), and dpop is not set');
  if (scheme !== 'DPoP') throw new InvalidTokenError('a DPoP-bound token was sent as a bearer token');
  const proof = checkProof(await dpop.readRequest(req, state), token, jkt, dpop);
  return (user) => markUsed(proof, user, dpop, state);
}

function isProvable(cnf: unknown): cnf is { jkt?: string; 'x5t#S256'?: string } {
  if (!isObject(cnf)) return false;
  const thumbprints = [cnf.jkt, cnf['x5t#S256']].filter((value) => value !== undefined);
  for (const member in cnf) if (!CNF_MEMBERS.includes(member)) return false;
  return thumbprints.length > 0 && thumbprints.every((value) => typeof value === 'string');
}

function isLabelledDpop({ typ, token_type }: JsonObject): boolean {
  return [typ, token_type].some((label) => typeof label === 'string' && label.toLowerCase() === 'dpop');
}

async function markUsed(
  { replayKey, staleAt }: Proof,
  user: string,
  { replayStore, nonceSecret }: Dpop,
  state: RequestState,
): Promise<void> {
  state.enter('dpop.replayStore');
  const ttlSeconds = Math.max(1, Math.ceil(staleAt - Date.now() / 1000)) + INSTANCE_SKEW_SECONDS;
  let isFirst: unknown;
  try {
    isFirst = await replayStore.claim(replayKey, ttlSeconds, user);
  } catch (cause) {
    throw failureKindOf(cause) === 'temporarily_unavailable'
      ? cause
      : new UnavailableError('dpop.replayStore failed', { cause });
  }
  if (typeof isFirst !== 'boolean') throw badReturn('dpop.replayStore.claim', isFirst, 'true or false');
  if (!isFirst) throw badProof('already used (jti)');
  // After slow hooks, the store may have forgotten the proof's first use, so its age is checked again.
  if (Date.now() / 1000 > staleAt)
    throw (nonceSecret ? badNonce : badProof)('became too old while it was being checked');
}
