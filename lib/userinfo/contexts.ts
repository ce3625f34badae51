import type { Trace } from '../support/trace';
import type { AcceptedContext, Context, LookupContext } from './hooks';
import type { AccessToken } from './payload';

/** What a hook is told. It is a class so that `signal` is made only for a hook that reads it. */
class HookContext<Req> implements Context<Req> {
  readonly req: Req;
  readonly requestId: string;
  readonly projectId: string | undefined;
  readonly #trace: Trace;

  constructor({ req, requestId, projectId }: Context<Req>, trace: Trace) {
    this.req = req;
    this.requestId = requestId;
    this.projectId = projectId;
    this.#trace = trace;
  }

  get signal(): AbortSignal {
    return this.#trace.signal;
  }
}

/** The context of `verifyToken`. */
export function requestContext<Req>(request: Context<Req>, trace: Trace): Context<Req> {
  return new HookContext(request, trace);
}

/** The context once the token is accepted. */
export function tokenContext<Req>(
  request: Context<Req>,
  trace: Trace,
  token: AccessToken,
): AcceptedContext<Req> {
  const context: Context<Req> & { token?: AccessToken } = requestContext(request, trace);
  context.token = token;
  return context as AcceptedContext<Req>;
}

/** The context of `findUser`. */
export function lookupContext<Req>(
  request: Context<Req>,
  trace: Trace,
  token: AccessToken,
  claims: string[],
): LookupContext<Req> {
  const context: AcceptedContext<Req> & { claims?: string[] } = tokenContext(request, trace, token);
  context.claims = claims;
  return context as LookupContext<Req>;
}
