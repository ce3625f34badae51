import { isWithin } from './clock';

/** Work that is running, by key, so that those who need the same share it. After `maxAgeMs` a job may hang, and is not joined. */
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
}
