import { CALLER } from '../support/gate';
import type { Trace } from '../support/trace';
import type { Context } from './hooks';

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

  get [CALLER](): Trace {
    return this.#trace;
  }
}

/** A hook's context, with the members that only later hooks get. */
export function contextOf<Req, More>(request: Context<Req>, trace: Trace, more?: More): Context<Req> & More {
  return Object.assign(new HookContext(request, trace), more);
}
