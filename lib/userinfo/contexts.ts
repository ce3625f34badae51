// The contexts that hooks get. They are classes so that `signal` is made only for a hook that reads it.
import type { Trace } from '../support/trace';
import type { AcceptedContext, Context, LookupContext } from './hooks';
import type { AccessToken } from './payload';

/** The context of `verifyToken`. */
export class HookContext<Req> implements Context<Req> {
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

/** The context once the token is accepted. */
export class TokenHookContext<Req> extends HookContext<Req> implements AcceptedContext<Req> {
  constructor(
    request: Context<Req>,
    trace: Trace,
    readonly token: AccessToken,
  ) {
    super(request, trace);
  }
}

/** The context of `findUser`. */
export class LookupHookContext<Req> extends TokenHookContext<Req> implements LookupContext<Req> {
  constructor(
    request: Context<Req>,
    trace: Trace,
    token: AccessToken,
    readonly claims: string[],
  ) {
    super(request, trace, token);
  }
}
