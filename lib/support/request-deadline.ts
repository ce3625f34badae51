/** What a concurrency limiter needs to know about the request that some work is for. */
export interface RequestDeadline {
  readonly timeoutMs: number;
  /** When the request times out, by `performance.now()`. */
  readonly deadline: number;
  readonly hasClientLeft: boolean;
  /** Fires when the client leaves. It is read only for a request that has to wait. */
  readonly signal?: AbortSignal | undefined;
}

/** The key under which the router puts the {@link RequestDeadline} in a hook's argument, for our own verifiers and resolver. */
export const REQUEST_DEADLINE = Symbol.for('express-oidc-userinfo.caller');

/** Finds the deadline in a hook's argument. A call from outside the router has none, and gets `timeoutMs` from now. */
export function requestDeadlineOf(context: unknown, timeoutMs: number): RequestDeadline {
  const given = context as { [REQUEST_DEADLINE]?: RequestDeadline; signal?: AbortSignal } | null | undefined;
  return (
    given?.[REQUEST_DEADLINE] ?? {
      timeoutMs,
      deadline: performance.now() + timeoutMs,
      hasClientLeft: false,
      signal: given?.signal,
    }
  );
}
