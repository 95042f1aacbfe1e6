// BullMQ renews a job's lock from a timer, and hands the job to another worker once the lock lapses. Training
// blocks its thread, so it gets one of its own. BullMQ's own sandbox wants a local file, which a JSR module is not.

import { Worker as NodeWorker } from "node:worker_threads";
import { UnrecoverableError } from "bullmq";
import type { Answer, Order, Source } from "./_thread.ts";

interface Thread {
  postMessage(order: Order): void;
  terminate(): unknown;
}

function spawn(onAnswer: (answer: Answer) => void, onCrash: (reason: string) => void): Thread {
  const url = new URL("./_thread.ts", import.meta.url);
  if (typeof Worker === "undefined") {
    return new NodeWorker(url).on("message", onAnswer)
      .on("error", (error: Error) => onCrash(error.message))
      .on("exit", (code: number) => onCrash(`it exited with code ${code}`));
  }
  const worker = new Worker(url, { type: "module" });
  worker.onmessage = ({ data }) => onAnswer(data);
  worker.onerror = (event) => {
    event.preventDefault();
    onCrash(event.message);
  };
  return worker;
}

/** Computes one job at a time. After a crash, the next job starts a new thread. */
export class Lane implements Disposable {
  readonly #source: Source;
  #thread?: Thread;
  #settle?: (answer: Answer) => void;

  constructor(source: Source) {
    this.#source = source;
  }

  async #ask(order: Order): Promise<unknown> {
    const answer = await new Promise<Answer>((resolve) => {
      this.#settle = resolve;
      this.#thread!.postMessage(order);
    });
    if (!("error" in answer)) return answer.output;
    throw answer.lasts ? new UnrecoverableError(answer.error) : new Error(answer.error);
  }

  /** Loads the module, unless that is done. */
  async start(): Promise<void> {
    if (this.#thread) return;
    const thread: Thread = this.#thread = spawn((answer) => this.#settle?.(answer), (reason) => {
      if (this.#thread !== thread) return;
      this[Symbol.dispose]();
      this.#settle?.({ error: `The thread crashed: ${reason}`, lasts: false });
    });
    try {
      await this.#ask({ source: this.#source });
    } catch (error) {
      this[Symbol.dispose]();
      throw error;
    }
  }

  async compute(input: Extract<Order, { input: unknown }>["input"]): Promise<unknown> {
    await this.start();
    return await this.#ask({ input });
  }

  [Symbol.dispose](): void {
    this.#thread?.terminate();
    this.#thread = undefined;
  }
}
