// Excess work waits here, where it can be dropped, and not in a driver's pool, where it cannot.
// docs/overload.md describes the rules.
import { UnavailableError } from './errors';
import type { RequestDeadline } from './request-deadline';
import type { MaybePromise } from './types';

/** A request was shed: the queue was full, or the request was dropped from it. */
export class OverloadError extends UnavailableError {}

/** The settings of a {@link ConcurrencyLimiter}. */
export interface LimiterOptions {
  readonly maxConcurrent: number;
  readonly maxQueueLength: number;
  /** Follows the number of slots in use in a reason, as in "512 requests are in findUser". */
  readonly description: string;
  /** The longest wait in the queue, if that is shorter than what the request's deadline allows. */
  readonly maxWaitMs?: number;
}

/** One piece of work that counts against the limit. */
interface Slot {
  readonly request: RequestDeadline;
  /** Slots are numbered in the order in which their work starts. */
  readonly sequence: number;
}

interface Waiter {
  readonly request: RequestDeadline;
  readonly key: string | undefined;
  /** Takes the waiter out of the queue, and lets its work start. */
  readonly start: (slot: Slot | undefined) => void;
}

/** Work is not worth starting with less than this share of its request's timeout left. */
const MIN_TIME_LEFT = 0.25;

/** A probe is let through at most once in this share of a request's timeout. */
const PROBE_INTERVAL = 0.1;

/** Late work never reduces the limit below this. */
const MIN_LIMIT = 16;

/** Limits how much work runs at once. The rest waits in a LIFO queue. Below the limit it sets no timer. */
export class ConcurrencyLimiter {
  /** In the order in which the work started. */
  private readonly slots = new Set<Slot>();
  private readonly queue: Waiter[] = [];
  /** How many slots are kept empty, so that a store which has fallen behind can catch up. */
  private limitReduction = 0;
  private lastSequence = 0;
  /** The highest sequence number of any work that has succeeded in time. */
  private lastSuccess = 0;
  private nextProbeAt = 0;
  /** Runs while requests wait, because a deadline can pass when no work starts or ends. */
  private pollTimer: NodeJS.Timeout | undefined;

  constructor(readonly options: LimiterOptions) {}

  /**
   * Runs `work` when it gets a slot, or rejects with an {@link OverloadError}.
   * The work holds its slot until it ends, or until it calls `release` to say that the limited part has succeeded.
   * Requests that wait under the same `key` start together in one slot, so their `work` must join the first one's.
   */
  async run<T>(
    request: RequestDeadline,
    work: (release: () => void) => MaybePromise<T>,
    key?: string,
  ): Promise<T> {
    let slot = this.hasFreeSlot() ? this.takeSlot(request) : await this.wait(request, key);
    const release = (hasSucceeded = true): void => {
      if (slot) this.releaseSlot(slot, hasSucceeded);
      slot = undefined;
    };
    try {
      const result = await work(release);
      release();
      return result;
    } catch (error) {
      release(false);
      throw error;
    }
  }

  private hasFreeSlot(): boolean {
    return this.slots.size < this.options.maxConcurrent - this.limitReduction;
  }

  private takeSlot(request: RequestDeadline): Slot {
    const slot = { request, sequence: (this.lastSequence += 1) };
    this.slots.add(slot);
    return slot;
  }

  private releaseSlot(slot: Slot, hasSucceeded: boolean): void {
    this.slots.delete(slot);
    const isLate = isOverdue(slot) || slot.request.hasClientLeft;
    if (hasSucceeded && !isLate) this.lastSuccess = Math.max(this.lastSuccess, slot.sequence);

    // While requests wait, late work takes a slot away and work in time gives one back.
    const wanted = this.queue.length > 0 ? this.limitReduction + (isLate ? 1 : -1) : 0;
    this.limitReduction = Math.max(0, Math.min(wanted, this.options.maxConcurrent - MIN_LIMIT));
    this.startWaiting();
  }

  /** Resolves to the request's slot, or to `undefined` if it shares the slot of another with its key. */
  private wait(request: RequestDeadline, key: string | undefined): Promise<Slot | undefined> {
    const { maxQueueLength, maxWaitMs = Infinity } = this.options;
    if (this.queue.length >= maxQueueLength) throw this.overloadError(`${maxQueueLength} more are waiting`);
    const { timeoutMs, deadline, signal } = request;
    const waitMs = Math.min(deadline - performance.now() - timeoutMs * MIN_TIME_LEFT, maxWaitMs);
    const notInTime = (): OverloadError =>
      this.overloadError(
        signal?.aborted ? 'this one was given up while it waited' : 'this one got no turn in time',
      );
    if (waitMs <= 0 || signal?.aborted) throw notInTime();

    return new Promise((resolve, reject) => {
      const leaveQueue = (): void => {
        this.queue.splice(this.queue.lastIndexOf(waiter), 1);
        clearTimeout(timer);
        signal?.removeEventListener('abort', drop);
      };
      const drop = (): void => {
        leaveQueue();
        reject(notInTime());
      };
      const start = (slot: Slot | undefined): void => {
        leaveQueue();
        resolve(slot);
      };
      const waiter = { request, key, start };
      const timer = setTimeout(drop, waitMs).unref();
      signal?.addEventListener('abort', drop);
      this.queue.push(waiter);
      this.startWaiting();
    });
  }

  /** Starts as many waiting requests as may start. The newest goes first, because it has the most time left. */
  private startWaiting(): void {
    let newest = this.queue.at(-1);
    while (newest && (this.hasFreeSlot() || this.reclaimOverdueSlot())) {
      const { request, key } = newest;
      newest.start(this.takeSlot(request));
      if (key !== undefined) {
        for (const waiter of this.queue.filter((other) => other.key === key)) waiter.start(undefined);
      }
      newest = this.queue.at(-1);
    }

    clearTimeout(this.pollTimer);
    const poll = (): void => {
      this.startWaiting();
    };
    this.pollTimer = newest && setTimeout(poll, newest.request.timeoutMs * PROBE_INTERVAL).unref();
  }

  /**
   * Stops counting the oldest work if it is past its deadline, and returns whether its slot may be used again.
   * If work that started after it has succeeded in time, it is stuck, and the store is healthy.
   * Without that evidence the store may only be behind, so a slot is reclaimed just now and then, for a probe.
   */
  private reclaimOverdueSlot(): boolean {
    for (const oldest of this.slots) {
      if (!isOverdue(oldest)) break;
      const isStuck = oldest.sequence < this.lastSuccess;
      if (!isStuck) {
        const now = performance.now();
        if (now < this.nextProbeAt) break;
        this.nextProbeAt = now + oldest.request.timeoutMs * PROBE_INTERVAL;
      }
      this.slots.delete(oldest);
      // A probe starts even while the limit is reduced.
      if (!isStuck || this.hasFreeSlot()) return true;
    }
    return false;
  }

  private overloadError(problem: string): OverloadError {
    return new OverloadError(`${this.slots.size} ${this.options.description}, and ${problem}`);
  }
}

function isOverdue({ request }: Slot): boolean {
  return performance.now() >= request.deadline;
}
