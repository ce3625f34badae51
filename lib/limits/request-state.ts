import { UnavailableError } from '../support/errors';
import { monotonicNow } from './clock';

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

const NO_HOOK = 'the router';

/** The part of a response that shows when its client goes away. */
interface Connection {
  readonly destroyed: boolean;
  once(event: 'close', listener: () => void): unknown;
}

/** One request's deadline, and the facts about it that `onResult` gets. */
export class RequestState implements RequestDeadline {
  /** The hook that is running, or whose result is being read. It is only a label for the reason of a failure. */
  step = NO_HOOK;
  projectId: string | undefined;
  sub: string | undefined;
  clientId: string | undefined;
  readonly invalidClaims: { name: string; reason: string }[] = [];
  deadline = Infinity;
  /** Whether a hook has read `context.signal`, and so may stop its work when that fires. */
  isSignalUsedByHook = false;

  private timer: NodeJS.Timeout | undefined;
  private deadlineError: UnavailableError | undefined;
  private stopWaiting: ((error: Error) => void) | undefined;
  private abort: AbortController | undefined;
  private isAnswered = false;

  constructor(
    private readonly connection: Connection,
    readonly timeoutMs: number,
  ) {}

  /** Fires at the deadline, or when the client goes away before the answer. It is created when it is first read. */
  get signal(): AbortSignal {
    if (this.abort) return this.abort.signal;
    const abort = (this.abort = new AbortController());
    const onClose = (): void => {
      if (!this.isAnswered) abort.abort(new UnavailableError('the client went away'));
    };
    if (this.deadlineError) abort.abort(this.deadlineError);
    else if (this.connection.destroyed) onClose();
    else this.connection.once('close', onClose);
    return abort.signal;
  }

  get hasClientLeft(): boolean {
    return this.connection.destroyed;
  }

  /** Whether a hook was told to stop because the client had left. Its failure is then not a fault to report. */
  get wasHookCancelled(): boolean {
    return this.isSignalUsedByHook && this.signal.aborted && this.signal.reason !== this.deadlineError;
  }

  /** Call before each hook. It throws once the deadline has passed, so that no more work is started. */
  enter(step: string): void {
    if (this.deadlineError) throw this.deadlineError;
    this.step = step;
  }

  /** Call before work of our own that may throw, so that the last hook is not blamed for it. */
  leave(): void {
    this.step = NO_HOOK;
  }

  /** Starts the one deadline that the request's hooks share. */
  startDeadline(): void {
    const { timeoutMs } = this;
    this.deadline = monotonicNow() + timeoutMs;
    this.timer = setTimeout(() => {
      this.deadlineError = new UnavailableError(
        `${this.step} was still running at the deadline of ${timeoutMs} ms`,
      );
      this.stopWaiting?.(this.deadlineError);
      this.abort?.abort(this.deadlineError);
    }, timeoutMs).unref();
  }

  /** Settles as `work` does, or rejects at the deadline. What `work` does after that is ignored. */
  withinDeadline<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.stopWaiting = reject;
      work.then(resolve, reject);
    });
  }

  /** Call once the answer is known. */
  stopDeadline(): void {
    this.isAnswered = true;
    clearTimeout(this.timer);
  }
}
