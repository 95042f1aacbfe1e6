// The client's end of one queue: it submits jobs and waits for their results, but not for ever.

import { type JobsOptions, Queue, QueueEvents } from "bullmq";
import { type Link, seconds, withDeadline } from "./_link.ts";
import { KEEP_SECONDS, PREFIX } from "./_wire.ts";

const JOB_OPTIONS: JobsOptions = {
  attempts: 3,
  backoff: { type: "exponential", delay: 250 },
  removeOnComplete: { age: KEEP_SECONDS },
  removeOnFail: { age: KEEP_SECONDS },
};

const CLOSING_MS = 2000;

interface Waiting {
  readonly data: object;
  readonly result: Promise<unknown>;
  isSubmitted: boolean;
  resolve(result: unknown): void;
  reject(error: Error): void;
}

/** The words of a channel's errors. */
export interface Purpose {
  /** Completes "Cannot …". */
  readonly action: string;
  /** The flags with which its worker is started. */
  readonly flags: string;
}

/**
 * It listens to the queue's events itself. `Job.waitUntilFinished` would need a limit on the length of a job, and
 * leaves an unhandled rejection if the connection closes under it.
 */
export class Channel implements AsyncDisposable {
  readonly #link: Link;
  readonly #purpose: Purpose;
  readonly #queue: Queue;
  readonly #events: QueueEvents;
  readonly #waiting = new Map<string, Waiting>();
  readonly #removals = new Set<Promise<unknown>>();
  readonly #timer: ReturnType<typeof setInterval>;
  /** Counted in ticks, so that time in which this thread was busy is not held against the workers. */
  #silentMs = 0;
  #isWatching = false;

  constructor(link: Link, queue: string, purpose: Purpose) {
    this.#link = link;
    this.#purpose = purpose;
    const options = { connection: link.redis, prefix: PREFIX };
    this.#queue = new Queue(queue, { ...options, defaultJobOptions: JOB_OPTIONS });
    this.#events = new QueueEvents(queue, options);
    // The link records these, and reports them if they last.
    this.#queue.on("error", () => {});
    this.#events.on("error", () => {});
    for (const sign of ["active", "progress", "completed", "failed"] as const) {
      this.#events.on(sign, () => void (this.#silentMs = 0));
    }
    this.#events.on("completed", ({ jobId, returnvalue }) => this.#take(jobId)?.resolve(returnvalue));
    this.#events.on(
      "failed",
      ({ jobId, failedReason }) => this.#take(jobId)?.reject(this.#failure(failedReason)),
    );
    const tickMs = Math.min(link.timeoutMs / 10, 1000);
    this.#timer = setInterval(() => this.#tick(tickMs), tickMs);
  }

  /** The result of the job with this id. If Redis has that job already, waiting or done, it is not done again. */
  submit(id: string, data: object): Promise<unknown> {
    if (!this.#waiting.has(id)) {
      if (this.#waiting.size === 0) this.#silentMs = 0;
      let settle!: Pick<Waiting, "resolve" | "reject">;
      const result = new Promise((resolve, reject) => settle = { resolve, reject });
      this.#waiting.set(id, { data, result, isSubmitted: false, ...settle });
      this.#link.within(this.#reconcile(id)).catch((error) => this.#take(id)?.reject(error));
    }
    return this.#waiting.get(id)!.result;
  }

  /** Settles a job that has ended, and adds one that Redis does not have. */
  async #reconcile(id: string): Promise<void> {
    await this.#events.waitUntilReady();
    const state = await this.#queue.getJobState(id);
    const ended = state === "completed" || state === "failed" ? await this.#queue.getJob(id) : undefined;
    const waiting = this.#waiting.get(id);
    if (!waiting) return;
    if (ended && state === "completed") return this.#take(id)?.resolve(ended.returnvalue);
    if (ended && waiting.isSubmitted) return this.#take(id)?.reject(this.#failure(ended.failedReason));
    // BullMQ ignores an id that it has, so the failure that an earlier client left must go first.
    await ended?.remove();
    await this.#queue.add("job", waiting.data, { jobId: id });
    waiting.isSubmitted = true;
  }

  /** Stops waiting for a job, and takes it out of Redis unless a worker is at it. */
  #take(id: string): Waiting | undefined {
    const waiting = this.#waiting.get(id);
    if (!this.#waiting.delete(id)) return undefined;
    const removal: Promise<unknown> = this.#queue.remove(id).catch(() => {})
      .then(() => this.#removals.delete(removal));
    this.#removals.add(removal);
    return waiting;
  }

  #rejectAll(error: Error): void {
    for (const id of [...this.#waiting.keys()]) this.#take(id)?.reject(error);
  }

  #failure(reason: string): Error {
    return new Error(`Cannot ${this.#purpose.action}, as its worker failed: ${reason}`);
  }

  #tick(tickMs: number): void {
    this.#silentMs += tickMs;
    if (this.#waiting.size === 0 || this.#isWatching) return;
    this.#isWatching = true;
    this.#watch().catch((error) => this.#rejectAll(error)).finally(() => this.#isWatching = false);
  }

  async #watch(): Promise<void> {
    const { timeoutMs } = this.#link;
    const submitted = [...this.#waiting].flatMap(([id, { isSubmitted }]) => isSubmitted ? [id] : []);
    const open = await this.#link.within(this.#queue.getJobCountByTypes("waiting", "active", "delayed"));
    // An event was missed during a reconnection, or Redis restarted without its data.
    if (open === 0) await this.#link.within(Promise.all(submitted.map((id) => this.#reconcile(id))));
    else if (this.#silentMs >= timeoutMs) {
      const { action, flags } = this.#purpose;
      throw new Error(
        `Cannot ${action}: no worker has been heard from in ${seconds(timeoutMs)}; start one for Redis at ` +
          `${this.#link.address} with ${flags}`,
      );
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    clearInterval(this.#timer);
    this.#rejectAll(new Error(`Cannot ${this.#purpose.action}: the cluster was disposed`));
    const patience = this.#link.redis.status === "ready" ? CLOSING_MS : 0;
    await withDeadline<unknown>(Promise.all(this.#removals), patience, () => {});
    await withDeadline<unknown>(
      Promise.allSettled([this.#events.close(), this.#queue.close()]),
      patience,
      () => {},
    );
  }
}
