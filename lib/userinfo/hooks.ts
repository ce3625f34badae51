// What a project supplies, and the contexts that its hooks get.
import type { Request } from 'express';
import type { FieldTable } from '../claims/fields';
import type { ScopeTable } from '../claims/scopes';
import type { Claims } from '../claims/types';
import { REQUEST_DEADLINE, type RequestState } from '../limits/request-state';
import type { MaybePromise } from '../support/objects';
import type { AccessToken } from './payload';

/** The context of `verifyToken`, whose members every hook gets. */
export interface RequestContext {
  /** The request that is being answered. */
  readonly req: Request;
  /** The id that the response carries as `request_id`. */
  readonly requestId: string;
  /** The project's id, if it has one. */
  readonly projectId: string | undefined;
  /**
   * Fires at the deadline or when the client goes away, and not after a normal answer. The router always gives it.
   * It is optional so that a test can build a context by hand.
   */
  readonly signal?: AbortSignal;
}

/** The context of the hooks that run once the token is accepted. It adds `token`. */
export interface TokenContext extends RequestContext {
  /** The verified access token. */
  readonly token: AccessToken;
}

/** The context of `findUser`. It adds `claims`. */
export interface FindUserContext extends TokenContext {
  /** The claims that may be released, apart from `sub`, so that a store can read only those. */
  readonly claims: string[];
}

/** A function that the app supplies. It may return its result or a promise of it. */
type Hook<Input, HookContext, Result> = (input: Input, context: HookContext) => MaybePromise<Result>;

/** The options of one project. Every hook may return its value or a promise of it. */
export interface ProjectOptions {
  /**
   * Returns the token's verified payload, or `null` or `false` to refuse it.
   * The type allows `string` because jsonwebtoken's does; a string is answered with 500.
   */
  verifyToken: Hook<string, RequestContext, object | string | false | null | undefined>;
  /** Returns the user's record, or nothing for a deleted or disabled user. Called on every request. */
  findUser: Hook<string, FindUserContext, object | null | undefined>;
  /** Also serves `/v1/public/<projectId>/oauth2/userinfo`. */
  projectId?: string | undefined;
  /** Is the client still active, and the token not revoked? Called on every request. Only `true` passes. */
  isActive?: Hook<AccessToken, TokenContext, boolean | null | undefined> | undefined;
  /** The scope table. Default: `DEFAULT_SCOPES`. */
  scopes?: ScopeTable | undefined;
  /** Where a record holds each claim. Default: under the claim's own name. */
  fields?: FieldTable | undefined;
  /** The scopes that a token must have. Default: `['openid']`. */
  requiredScopes?: readonly string[] | undefined;
  /** Individual claims granted through the `claims` parameter, limited to those that the scope table lists. */
  requestedClaims?: Hook<AccessToken, TokenContext, readonly string[] | null | undefined> | undefined;
  /** The `sub` to answer with, for pairwise subjects. `findUser` still gets the token's. */
  mapSubject?: Hook<AccessToken, TokenContext, string> | undefined;
  /** Returns a compact JWT to send as `application/jwt`, or `null` for JSON. */
  jwtResponse?: Hook<Claims, TokenContext, string | null> | undefined;
  /** How many requests may be in the hooks at once, and how many in your own `verifyToken`. The rest wait. `Infinity` is no limit. Default: 512. */
  maxConcurrent?: number | undefined;
}

/** A hook's context. It is a class so that `signal` is made only for a hook that reads it. */
class HookContext implements RequestContext {
  readonly req: Request;
  readonly requestId: string;
  readonly projectId: string | undefined;
  readonly #state: RequestState;

  constructor({ req, requestId, projectId }: RequestContext, state: RequestState) {
    this.req = req;
    this.requestId = requestId;
    this.projectId = projectId;
    this.#state = state;
  }

  get signal(): AbortSignal {
    this.#state.isSignalUsedByHook = true;
    return this.#state.signal;
  }

  get [REQUEST_DEADLINE](): RequestState {
    return this.#state;
  }
}

/** A hook's context, with the members that only later hooks get. */
export function contextOf<More>(
  request: RequestContext,
  state: RequestState,
  more?: More,
): RequestContext & More {
  return Object.assign(new HookContext(request, state), more);
}
