import { isWithin } from './clock';

/** Lets concurrent callers with the same key share one job. A job older than `maxAgeMs` may be hung, so it is no longer joined. */
export class SingleFlight<T> {
  private readonly running = new Map<string, { startedAt: number; result: Promise<T> }>();

  constructor(private readonly maxAgeMs: number) {}

  /** The result of the job that can be joined, if there is one. */
  join(key: string): Promise<T> | undefined {
    const job = this.running.get(key);
    return job && isWithin(job.startedAt, this.maxAgeMs) ? job.result : undefined;
  }

  /** Joins a key's job, or starts it. */
  run(key: string, work: () => Promise<T>): Promise<T> {
    const joined = this.join(key);
    if (joined) return joined;
    this.forgetOldJobs();
    const result = work().finally(() => {
      if (this.running.get(key)?.result === result) this.running.delete(key);
    });
    this.running.set(key, { startedAt: Date.now(), result });
    return result;
  }

  /** Lets no one else join the jobs that are running. */
  clear(): void {
    this.running.clear();
  }

  /** A job that never ends would otherwise be kept for good, with every request that has waited for it. */
  private forgetOldJobs(): void {
    // The map lists the oldest job first.
    for (const [key, { startedAt }] of this.running) {
      if (isWithin(startedAt, this.maxAgeMs)) return;
      this.running.delete(key);
    }
  }
}
