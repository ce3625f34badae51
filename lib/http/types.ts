import type { KeyObject } from 'node:crypto';
import type { Request } from 'express';
import type { ClientCertificate } from '../binding/certificate';
import type { ReplayStore } from '../binding/replay-store';
import type { AsymmetricAlgorithm } from '../jose/algorithms';
import type { ResolveProject } from '../projects/select';
import type { MaybePromise } from '../support/objects';
import type { ProjectOptions } from '../userinfo/hooks';
import type { ErrorCode } from './error-responses';

/**
 * What `onResult` is told about an answered request. With `dpop.nonceSecret`, write `ResultEvent<'use_dpop_nonce'>`.
 * That code is not listed by default, so that a `switch` over the others stays complete.
 */
export interface ResultEvent<OptionalCode extends ErrorCode = never> {
  /** The id that was sent as `request_id`. */
  readonly requestId: string;
  /** The HTTP status. */
  readonly status: number;
  /** The body's `error`; `undefined` on a 200. */
  readonly error: Exclude<ErrorCode, 'use_dpop_nonce'> | OptionalCode | undefined;
  /**
   * Exactly what was wrong, for the operator. The library's own reasons hold no token and no value from a user's record,
   * but may quote parts of a token, such as its `iss`, `aud`, `typ` or `kid`. A hook's reason is passed on as it is.
   */
  readonly reason: string | undefined;
  /** What a hook threw, or the `cause` that it gave. Unlike `reason`, it holds whatever its author put there. */
  readonly cause: unknown;
  /** The project's id, once the project is found. */
  readonly projectId: string | undefined;
  /** The token's own `sub`, once the token is verified. */
  readonly sub: string | undefined;
  /** The token's client, once the token is verified. */
  readonly clientId: string | undefined;
  /** The claims that were left out because the record's value could not be read. */
  readonly invalidClaims: readonly string[];
  /** How long the router took. */
  readonly durationMs: number;
}

/** Options of DPoP (RFC 9449). */
export interface DpopOptions {
  /** Refuses every token that is not DPoP-bound. Default: `false`. */
  required?: boolean | undefined;
  /** How old a proof may be. Default: 60. */
  maxAgeSeconds?: number | undefined;
  /** How far ahead a client's clock may be. Default: 60. */
  clockToleranceSeconds?: number | undefined;
  /** The only algorithms that a proof may use. Default: the RS, PS and ES families and Ed25519. */
  algorithms?: readonly AsymmetricAlgorithm[] | undefined;
  /** Requires a server nonce in each proof (RFC 9449 9). 32 bytes or more, the same at every instance. Default: off. */
  nonceSecret?: string | Uint8Array | KeyObject | undefined;
  /** The whole URL that the client called. Default: built from the request, under Express's `trust proxy`. */
  publicUrl?: ((req: Request) => MaybePromise<string | URL>) | undefined;
  /** Default: in memory, for one process. */
  replayStore?: ReplayStore | undefined;
}

/** The options that apply to the whole endpoint. */
export interface EndpointOptions {
  /** The literal paths without a project id. Default: `['/oauth2/userinfo', '/v1/oauth2/userinfo']`. */
  path?: string | readonly string[] | undefined;
  /** Adds `request_id` and `status_code` to JSON bodies. Default: `true`. */
  envelope?: boolean | undefined;
  /** The request's id, also sent as `X-Request-Id`. If it is missing or not safe in a header, a new id is made. */
  requestId?: ((req: Request) => string | undefined) | undefined;
  /** `true`: any origin, never with credentials. A list: those origins. `false`: no CORS headers. Default: `true`. */
  cors?: boolean | readonly string[] | undefined;
  /** The realm in challenges. Default: `userinfo`. */
  realm?: string | undefined;
  /** Accepts `?access_token=`, which ends up in logs. Default: `false`. */
  allowQueryToken?: boolean | undefined;
  /** One deadline for all of a request's hooks. Default: 10000. */
  timeoutMs?: number | undefined;
  /** Called once per answered request, preflights aside. If it fails, no answer changes. */
  onResult?: ((event: ResultEvent) => unknown) | undefined;
  /** Accepts DPoP-bound tokens. Default: off. */
  dpop?: boolean | DpopOptions | undefined;
  /** Returns the client's TLS certificate, for certificate-bound tokens (RFC 8705). Default: off. */
  getClientCertificate?: ((req: Request) => MaybePromise<ClientCertificate>) | undefined;
}

/** Options of `createUserInfoRouter`: the endpoint's, and either one project's or `resolveProject`. */
export type UserInfoRouterOptions = EndpointOptions &
  // `resolveProject` must come first. TypeScript picks a member of the union by the options that a literal lacks, in the order
  // in which they are declared, and does not look into a spread. It would take `{ ...base, findUser }` for the second member.
  (
    | ({ resolveProject?: undefined } & ProjectOptions)
    | ({ resolveProject: ResolveProject } & { [Name in keyof ProjectOptions]?: undefined })
  );
