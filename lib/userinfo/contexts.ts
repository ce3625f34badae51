import { REQUEST_DEADLINE } from '../support/request-deadline';
import type { RequestState } from '../limits/request-state';
import type { Context } from './hooks';

/** A hook's context. It is a class so that `signal` is made only for a hook that reads it. */
class HookContext<Req> implements Context<Req> {
  readonly req: Req;
  readonly requestId: string;
  readonly projectId: string | undefined;
  readonly #state: RequestState;

  constructor({ req, requestId, projectId }: Context<Req>, state: RequestState) {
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
export function contextOf<Req, More>(
  request: Context<Req>,
  state: RequestState,
  more?: More,
): Context<Req> & More {
  return Object.assign(new HookContext(request, state), more);
}
