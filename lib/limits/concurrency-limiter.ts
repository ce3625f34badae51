// Excess work waits here, where it can be dropped, and not in a driver's pool, where it cannot. The rules are:
// 1. The newest waiting request starts first. One is dropped when the queue is full, its time is short, or its client leaves.
// 2. Work holds its slot until it ends. If it hangs, it holds it until its deadline, and for `MIN_HOLD_MS` at least.
// 3. While requests wait, each piece of late work lowers the limit by one, and each other one raises it by one.
// 4. While the limit is lowered, one request still starts every `PROBE_INTERVAL_MS`.
import { UnavailableError } from '../support/errors';
import type { MaybePromise } from '../support/objects';
import { ArraySet } from '../support/tuning';
import { monotonicNow } from './clock';
import type { RequestDeadline } from './request-state';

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

/** One piece of work that counts against the limit. Its times are by `monotonicNow()`. */
interface Slot {
  readonly request: RequestDeadline;
  readonly startedAt: number;
  /** Its place in the {@link ArraySet}. */
  position: number;
}

interface Waiter {
  readonly request: RequestDeadline;
  readonly key: string | undefined;
  /** Takes the waiter out of the queue, and lets its work start. */
  readonly start: (slot: Slot | undefined) => void;
}

/** Work is not worth starting with less than this share of its request's timeout left. */
const MIN_TIME_LEFT = 0.25;

/** Work that hangs holds its slot for this long even under a shorter deadline, since the store may still be busy with it. */
const MIN_HOLD_MS = 3000;

/** Late work never reduces the limit below this. */
const MIN_LIMIT = 16;

/**
 * Hung work can reduce the limit and then fill it, so that nothing could show that the store is back.
 * So when no work has started for this long, one request may start as a probe, though never past `maxConcurrent`.
 */
const PROBE_INTERVAL_MS = 500;

/** Limits how much work runs at once. The rest waits in a LIFO queue. Below the limit it sets no timer. */
export class ConcurrencyLimiter {
  /** The limit while no work is late. The limiter's owner may change it. */
  maxConcurrent: number;
  private readonly slots = new ArraySet<Slot>();
  private readonly queue: Waiter[] = [];
  /** How many slots are kept empty, so that a store which has fallen behind can catch up. */
  private limitReduction = 0;
  /** When work last ended within its deadline, for a client that was still waiting. */
  private lastInTimeAt = -Infinity;
  private lastStartAt = -Infinity;
  /** Runs while requests wait, because a slot can expire, or a probe be due, when no work starts or ends. */
  private watchTimer: NodeJS.Timeout | undefined;

  constructor(private readonly options: LimiterOptions) {
    this.maxConcurrent = options.maxConcurrent;
  }

  /**
   * Runs `work` when it gets a slot, or rejects with an {@link OverloadError}.
   * The work holds its slot until it ends, or until it calls `release` to say that the limited part has ended.
   * Requests that wait under the same `key` start together in one slot, so their `work` must join the first one's.
   */
  async run<T>(
    request: RequestDeadline,
    work: (release: () => void) => MaybePromise<T>,
    key?: string,
  ): Promise<T> {
    // Without a limit no slot is taken, because nothing would ever free that of work which hangs.
    if (this.maxConcurrent === Infinity) return work(() => undefined);
    if (!this.hasFreeSlot() && this.queue.length === 0) this.releaseExpiredSlots();
    const slot = this.hasFreeSlot() ? this.takeSlot(request) : await this.wait(request, key);
    const release = (): void => {
      if (slot) this.releaseSlot(slot);
      this.startWaiting();
    };
    try {
      return await work(release);
    } finally {
      release();
    }
  }

  private hasFreeSlot(): boolean {
    const { size } = this.slots;
    if (size < this.maxConcurrent - this.limitReduction) return true;
    return size < this.maxConcurrent && monotonicNow() - this.lastStartAt >= PROBE_INTERVAL_MS;
  }

  private takeSlot(request: RequestDeadline): Slot {
    this.lastStartAt = monotonicNow();
    const slot = { request, startedAt: this.lastStartAt, position: -1 };
    this.slots.add(slot);
    return slot;
  }

  /** Each piece of work counts once, when it gives up its slot. */
  private releaseSlot(slot: Slot): void {
    if (!this.slots.delete(slot)) return;
    const { request, startedAt } = slot;
    const now = monotonicNow();
    // A client that has left shows no overload while other clients are being answered.
    const isLate = now >= request.deadline || (request.hasClientLeft && this.lastInTimeAt <= startedAt);
    if (!isLate && !request.hasClientLeft) this.lastInTimeAt = now;

    // While requests wait, late work takes a slot away and other work gives one back.
    const wanted = this.queue.length > 0 ? this.limitReduction + (isLate ? 1 : -1) : 0;
    this.limitReduction = Math.max(0, Math.min(wanted, this.maxConcurrent - MIN_LIMIT));
  }

  /** Resolves to the request's slot, or to `undefined` if it shares the slot of another with its key. */
  private wait(request: RequestDeadline, key: string | undefined): Promise<Slot | undefined> {
    const { maxQueueLength, maxWaitMs = Infinity } = this.options;
    if (this.queue.length >= maxQueueLength) throw this.overloadError(`${maxQueueLength} more are waiting`);
    const { timeoutMs, deadline, signal } = request;
    const waitMs = Math.min(deadline - monotonicNow() - timeoutMs * MIN_TIME_LEFT, maxWaitMs);
    const notInTime = (): OverloadError =>
      this.overloadError(
        signal?.aborted ? 'this one was given up while it waited' : 'this one got no turn in time',
      );
    if (waitMs <= 0 || signal?.aborted) throw notInTime();

    return new Promise((resolve, reject) => {
      const leaveQueue = (): void => {
        this.queue.splice(this.queue.lastIndexOf(waiter), 1);
        clearTimeout(timer);
        if (this.queue.length === 0) clearTimeout(this.watchTimer);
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
      if (this.queue.length === 1) this.watchSlots();
    });
  }

  /** Starts as many waiting requests as may start. The newest goes first, because it has the most time left. */
  private startWaiting(): void {
    let newest = this.queue.at(-1);
    while (newest && this.hasFreeSlot()) {
      const { request, key } = newest;
      newest.start(this.takeSlot(request));
      if (key !== undefined) {
        for (const waiter of this.queue.filter((other) => other.key === key)) waiter.start(undefined);
      }
      newest = this.queue.at(-1);
    }
  }

  /** Takes the slots away from work that has hung. It returns the time until the next slot can expire. */
  private releaseExpiredSlots(): number {
    const now = monotonicNow();
    // No slot that is taken from now on can expire sooner than this.
    let nextExpiryMs = MIN_HOLD_MS;
    for (const slot of this.slots.values()) {
      const remainingMs = Math.max(slot.request.deadline, slot.startedAt + MIN_HOLD_MS) - now;
      if (remainingMs <= 0) this.releaseSlot(slot);
      else nextExpiryMs = Math.min(nextExpiryMs, remainingMs);
    }
    return nextExpiryMs;
  }

  /** Lets a waiting request start for each slot that expires and for each probe, for as long as any wait. */
  private watchSlots(): void {
    const nextExpiryMs = this.releaseExpiredSlots();
    const nextProbeMs = this.lastStartAt + PROBE_INTERVAL_MS - monotonicNow();
    this.watchTimer = setTimeout(
      () => {
        this.watchSlots();
      },
      Math.min(nextExpiryMs, nextProbeMs > 0 ? nextProbeMs : PROBE_INTERVAL_MS),
    ).unref();
    this.startWaiting();
  }

  private overloadError(problem: string): OverloadError {
    return new OverloadError(`${this.slots.size} ${this.options.description}, and ${problem}`);
  }
}
