// Work waits here, where it can be dropped, and not in a driver's pool, where it cannot.
import { UnavailableError } from './errors';
import type { RequestDeadline } from './request-deadline';
import type { MaybePromise } from './types';

interface Slot {
  /** When its work stops counting. */
  readonly hungAt: number;
}

interface Waiter {
  readonly slot: Slot;
  readonly key: string | undefined;
  /** When it has waited for a tenth of its time. */
  readonly staleAt: number;
  readonly wake: () => void;
}

/** Work is not worth starting with less than this share of its request's time left. */
const LEAST_TIME_LEFT = 0.25;
const DEADLINES_UNTIL_HUNG = 4;
const MIN_LIMIT = 16;

/** Lets `limit` pieces of work run at once, and `maxQueueLength` more wait. `what` names them in a reason. */
export class ConcurrencyLimiter {
  private readonly running = new Set<Slot>();
  private readonly waiting: Waiter[] = [];
  /** The slots that are kept empty, so that a store which is a whole deadline behind can catch up. */
  private limitReduction = 0;

  constructor(
    public limit: number,
    private readonly maxQueueLength: number,
    private readonly what: string,
    private readonly maxWaitMs = Infinity,
  ) {}

  get hasQueue(): boolean {
    return this.waiting.length > 0;
  }

  /**
   * Runs `work` when its turn comes, or rejects with `UnavailableError`. It counts until it ends, answered or not.
   * Those that wait under one `key` go on together in one slot, so their `work` must join the first one's.
   */
  async run<T>(request: RequestDeadline, work: () => MaybePromise<T>, key?: string): Promise<T> {
    const slot = { hungAt: request.deadline + (DEADLINES_UNTIL_HUNG - 1) * request.timeoutMs };
    if (!this.hasFreeSlot) this.forgetHung();
    if (this.hasFreeSlot) this.running.add(slot);
    else await this.wait(request, slot, key);
    try {
      return await work();
    } finally {
      this.running.delete(slot);
      // While there is a queue, work that ends too late takes a slot away, and work in time gives one back.
      const wanted = this.hasQueue
        ? this.limitReduction + Math.sign(performance.now() - request.deadline)
        : 0;
      this.limitReduction = Math.max(0, Math.min(wanted, this.limit - MIN_LIMIT));
      this.startWaiting();
    }
  }

  private get hasFreeSlot(): boolean {
    return this.running.size < this.limit - this.limitReduction;
  }

  private wait(
    { timeoutMs, deadline, signal }: RequestDeadline,
    slot: Slot,
    key: string | undefined,
  ): Promise<void> {
    const now = performance.now();
    const waitMs = Math.min(deadline - now - timeoutMs * LEAST_TIME_LEFT, this.maxWaitMs);
    if (this.waiting.length >= this.maxQueueLength)
      throw this.busy(`${this.maxQueueLength} more are waiting`);
    if (waitMs <= 0 || signal?.aborted) throw this.busy('this one got no turn in time');

    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.waiting.splice(this.waiting.indexOf(waiter), 1);
        clearTimeout(timer);
        signal?.removeEventListener('abort', giveUp);
      };
      const giveUp = (): void => {
        leave();
        reject(this.busy('this one got no turn in time'));
      };
      const wake = (): void => {
        leave();
        resolve();
      };
      const waiter = { slot, key, staleAt: now + timeoutMs / 10, wake };
      const timer = setTimeout(giveUp, waitMs).unref();
      signal?.addEventListener('abort', giveUp);
      this.waiting.push(waiter);
    });
  }

  private startWaiting(): void {
    for (let next; this.hasFreeSlot && (next = this.nextInLine());) {
      const { slot, key } = next;
      this.running.add(slot);
      const woken = key === undefined ? [next] : this.waiting.filter((waiter) => waiter.key === key);
      for (const { wake } of woken) wake();
    }
  }

  /** The oldest, until the line stands. Then the newest, or else all work would start as its client gives up. */
  private nextInLine(): Waiter | undefined {
    const [oldest] = this.waiting;
    return oldest && oldest.staleAt < performance.now() ? this.waiting.at(-1) : oldest;
  }

  private forgetHung(): void {
    const now = performance.now();
    for (const slot of this.running) {
      if (slot.hungAt > now) break;
      this.running.delete(slot);
    }
    this.startWaiting();
  }

  private busy(problem: string): UnavailableError {
    return new UnavailableError(`${this.running.size} ${this.what}, and ${problem}`);
  }
}
