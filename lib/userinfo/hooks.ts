// What a project supplies. `Req` is the web framework's request, which this layer only hands on.
import type { FieldTable } from '../claims/fields';
import type { ScopeTable } from '../claims/scopes';
import type { Claims } from '../claims/types';
import type { MaybePromise } from '../support/objects';
import type { AccessToken } from './payload';

/** The context that every hook gets. */
export interface Context<Req> {
  /** The request that is being answered. */
  readonly req: Req;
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

/** The context of the hooks that run once the token is accepted. */
export interface AcceptedContext<Req> extends Context<Req> {
  /** The verified access token. */
  readonly token: AccessToken;
}

/** The context of `findUser`. */
export interface LookupContext<Req> extends AcceptedContext<Req> {
  /** The claims that may be released, apart from `sub`, so that a store can read only those. */
  readonly claims: string[];
}

/** A function that the app supplies. It may return its result or a promise of it. */
type Hook<Input, HookContext, Result> = (input: Input, context: HookContext) => MaybePromise<Result>;

/** The options of one project. Every hook may return its value or a promise of it. */
export interface ProjectHooks<Req> {
  /**
   * Returns the token's verified payload, or `null` or `false` to refuse it.
   * The type allows `string` because jsonwebtoken's does; a string is answered with 500.
   */
  verifyToken: Hook<string, Context<Req>, object | string | false | null | undefined>;
  /** Returns the user's record, or nothing for a deleted or disabled user. Called on every request. */
  findUser: Hook<string, LookupContext<Req>, object | null | undefined>;
  /** Also serves `/v1/public/<projectId>/oauth2/userinfo`. */
  projectId?: string | undefined;
  /** Is the client still active, and the token not revoked? Called on every request. Only `true` passes. */
  isActive?: Hook<AccessToken, AcceptedContext<Req>, boolean | null | undefined> | undefined;
  /** The scope table. Default: `DEFAULT_SCOPES`. */
  scopes?: ScopeTable | undefined;
  /** Where a record holds each claim. Default: under the claim's own name. */
  fields?: FieldTable | undefined;
  /** The scopes that a token must have. Default: `['openid']`. */
  requiredScopes?: readonly string[] | undefined;
  /** Individual claims granted through the `claims` parameter, limited to those that the scope table lists. */
  requestedClaims?: Hook<AccessToken, AcceptedContext<Req>, readonly string[] | null | undefined> | undefined;
  /** The `sub` to answer with, for pairwise subjects. `findUser` still gets the token's. */
  mapSubject?: Hook<AccessToken, AcceptedContext<Req>, string> | undefined;
  /** Returns a compact JWT to send as `application/jwt`, or `null` for JSON. */
  jwtResponse?: Hook<Claims, AcceptedContext<Req>, string | null> | undefined;
  /** How many requests may be in the hooks at once, and how many in your own `verifyToken`. The rest wait. `Infinity` is no limit. Default: 512. */
  maxConcurrent?: number | undefined;
}
