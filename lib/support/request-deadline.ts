import { monotonicNow } from '../limits/clock';

/** What a concurrency limiter needs to know about the request that some work is for. */
export interface RequestDeadline {
  readonly timeoutMs: number;
  /** When the request times out, by `monotonicNow()`. */
  readonly deadline: number;
  readonly hasClientLeft: boolean;
  /** Fires when the client leaves. It is read only for a request that has to wait. */
  readonly signal?: AbortSignal | undefined;
}

/** The key under which the router puts the {@link RequestDeadline} in a hook's argument, for our own verifiers and resolver. */
export const REQUEST_DEADLINE = Symbol.for('express-oidc-userinfo.caller');

/** Finds the deadline in a hook's argument. A call from outside the router has none. */
export function findRequestDeadline(context: unknown): RequestDeadline | undefined {
  return (context as { [REQUEST_DEADLINE]?: RequestDeadline } | null | undefined)?.[REQUEST_DEADLINE];
}

/** The deadline in a hook's argument, or for a call from outside the router, one that is `timeoutMs` from now. */
export function requestDeadlineOf(context: unknown, timeoutMs: number): RequestDeadline {
  return (
    findRequestDeadline(context) ?? {
      timeoutMs,
      deadline: monotonicNow() + timeoutMs,
      hasClientLeft: false,
      signal: (context as { signal?: AbortSignal } | null | undefined)?.signal,
    }
  );
}
