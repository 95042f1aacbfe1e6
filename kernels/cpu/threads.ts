// A pool of workers on shared memory. A job is a row of tickets; the caller takes tickets too, so it never waits
// for a worker that is asleep or has not started. It takes them from the front and workers from the back, so from
// step to step the same data tends to stay in the same core's cache.

import type { Heap } from "./heap.ts";
import { LIGHTEST_SHARED, Threshold } from "./threshold.ts";
import type { Entry } from "./wat.ts";

/** One call of generated code, which may be split among threads. */
export interface Job {
  readonly entry: Entry;
  /** Where the module's bytes lie in the heap, for workers to compile. */
  code(): { address: number; length: number };
  readonly args: number;
  readonly tasks: number;
  /** Rough cycles for all of the tasks. */
  readonly cost: number;
}

// The words that the threads share. TICKETS holds the first free ticket in its high half and the end in its low.
// deno-fmt-ignore
const [TICKETS, CODE, LENGTH, ARGS, TASKS, SHARE, DONE, FAILED, CLOSED, SLEEPERS, BELL] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10];
/** A sleeping worker is woken once this much work has come without a pause. */
const WORTH_WAKING = 300_000;
/** Starting a worker takes tens of milliseconds, so the pool waits until there has been as much work. */
const WORTH_STARTING = 100_000_000;
const CYCLES_PER_MS = 3_000_000;
const SMALLEST_TICKET = 40_000;
const TICKETS_PER_THREAD = 32;
/** How long a worker looks out for the next job of a step before it sleeps. */
const SPIN_MS = 0.2;

// Source text, so that it needs no file, no permission and no help from a bundler.
const WORKER = `function work({ memory, control, workspace }) {
  const words = new Int32Array(memory.buffer, control, 16);
  const entries = new Map();
  for (let polls = 0, idleSince = 0;; polls++) {
    const tickets = Atomics.load(words, ${TICKETS});
    if (tickets >> 16 === (tickets & 0xffff)) {
      if (polls % 256 !== 255) continue;
      if (polls === 255) idleSince = performance.now();
      if (performance.now() - idleSince < ${SPIN_MS}) continue;
      const bell = Atomics.load(words, ${BELL});
      if (Atomics.load(words, ${CLOSED})) return;
      Atomics.add(words, ${SLEEPERS}, 1);
      Atomics.wait(words, ${BELL}, bell);
      Atomics.sub(words, ${SLEEPERS}, 1);
    } else if (Atomics.compareExchange(words, ${TICKETS}, tickets, tickets - 1) === tickets) {
      try {
        const code = words[${CODE}] >>> 0;
        if (!entries.has(code)) {
          memory.grow(0);
          const module = new WebAssembly.Module(new Uint8Array(memory.buffer, code, words[${LENGTH}]).slice());
          entries.set(code, new WebAssembly.Instance(module, { env: { memory } }).exports.run);
        }
        const from = ((tickets & 0xffff) - 1) * words[${SHARE}];
        entries.get(code)(words[${ARGS}], from, Math.min(from + words[${SHARE}], words[${TASKS}]), workspace);
      } catch {
        Atomics.store(words, ${FAILED}, 1);
      }
      Atomics.add(words, ${DONE}, 1);
    }
    polls = 0;
  }
}`;

interface NodeThreads {
  isMainThread: boolean;
  Worker: new (
    source: string,
    options: object,
  ) => { unref(): void; on(event: string, listener: () => void): void };
}

/** The parts of the global scope that differ among runtimes. */
const host = globalThis as {
  process?: { getBuiltinModule?(name: string): unknown };
  navigator?: { hardwareConcurrency?: number };
  crossOriginIsolated?: boolean;
  WorkerGlobalScope?: unknown;
};

/** Deno and Node offer a worker that does not keep the process alive only through this module. */
function nodeThreads(): NodeThreads | undefined {
  return host.process?.getBuiltinModule?.("worker_threads") as NodeThreads | undefined;
}

export function canUseThreads(): boolean {
  // Deno is asked first, as a mere look at its `process` loads Node's modules, for 35 ms.
  const hasWorkers = "Deno" in globalThis || host.crossOriginIsolated === true ||
    host.process?.getBuiltinModule !== undefined;
  return hasWorkers && typeof SharedArrayBuffer !== "undefined";
}

/** One thread inside a worker, whose siblings are taken to fill the other cores. */
export function defaultThreads(): number {
  const cores = host.navigator?.hardwareConcurrency ??
    (host.process?.getBuiltinModule?.("os") as { availableParallelism(): number } | undefined)
      ?.availableParallelism();
  const isWorker = host.WorkerGlobalScope !== undefined ||
    (!("Deno" in globalThis) && nodeThreads()?.isMainThread === false);
  return isWorker || !canUseThreads() ? 1 : Math.min(cores ?? 1, 8);
}

function spawn(data: object): void {
  const threads = nodeThreads();
  if (threads) {
    const source = `${WORKER} work(process.getBuiltinModule("worker_threads").workerData);`;
    const worker = new threads.Worker(source, { eval: true, workerData: data });
    // A worker that cannot start takes no tickets, so the caller just does more itself.
    worker.on("error", () => {});
    worker.unref();
  } else {
    const source = `${WORKER} onmessage = ({ data }) => { work(data); close(); };`;
    new Worker(URL.createObjectURL(new Blob([source], { type: "text/javascript" }))).postMessage(data);
  }
}

/** The first free ticket, or −1. */
function takeFirst(words: Int32Array): number {
  while (true) {
    const tickets = Atomics.load(words, TICKETS);
    if (tickets >> 16 === (tickets & 0xffff)) return -1;
    if (Atomics.compareExchange(words, TICKETS, tickets, tickets + (1 << 16)) === tickets) {
      return tickets >> 16;
    }
  }
}

export class Pool {
  readonly #heap: Heap;
  readonly #threads: number;
  readonly #workspaceBytes: number;
  readonly #workspace: number;
  readonly #threshold = new Threshold();
  #words?: Int32Array;
  /** Cycles of work done alone, that workers could have shared. */
  #backlog = 0;
  #lastJobAt = 0;
  #aloneUntil = 0;
  #troubledUntil = -Infinity;

  constructor(heap: Heap, threads: number, workspaceBytes: number) {
    this.#heap = heap;
    this.#threads = threads;
    this.#workspaceBytes = workspaceBytes;
    this.#workspace = heap.allocate(workspaceBytes);
  }

  #start(): Int32Array {
    const { memory } = this.#heap;
    const control = this.#heap.allocate(64);
    for (let i = 1; i < this.#threads; i++) {
      spawn({ memory, control, workspace: this.#heap.allocate(this.#workspaceBytes) });
    }
    return new Int32Array(memory.buffer, control, 16);
  }

  #ring(words: Int32Array): void {
    Atomics.add(words, BELL, 1);
    Atomics.notify(words, BELL);
  }

  /** The shared words, if some worker may lend a hand with this job. */
  #help(job: Job): Int32Array | undefined {
    const { cost } = job;
    if (!this.#words && (this.#backlog += cost) < WORTH_STARTING) return undefined;
    if (this.#aloneUntil > 0 && performance.now() < this.#aloneUntil) return undefined;
    this.#aloneUntil = 0;
    const words = this.#words ??= this.#start();
    if (!this.#threshold.admits(job)) return undefined;
    const sleepers = Atomics.load(words, SLEEPERS);
    if (sleepers === 0) return words;
    const now = performance.now();
    this.#backlog = cost + (now - this.#lastJobAt < SPIN_MS ? this.#backlog : 0);
    this.#lastJobAt = now;
    if (this.#backlog >= WORTH_WAKING) this.#ring(words);
    return this.#backlog >= WORTH_WAKING || sleepers < this.#threads - 1 ? words : undefined;
  }

  /** Spins, as a browser's main thread may not block. The wait is one ticket long, unless the worker lost its core. */
  #await(words: Int32Array, tickets: number, cost: number): void {
    for (let polls = 0; polls < 20_000; polls++) if (Atomics.load(words, DONE) === tickets) return;
    const start = performance.now();
    while (Atomics.load(words, DONE) !== tickets);
    const waited = performance.now() - start;
    if (waited <= SPIN_MS + cost / CYCLES_PER_MS / 2) return;
    // One stall is chance. Another soon after it means that others have the cores, and working alone is faster.
    if (start - this.#troubledUntil < 10 * waited) this.#aloneUntil = start + Math.min(30 * waited, 500);
    this.#troubledUntil = Math.max(start + waited, this.#aloneUntil);
  }

  run(job: Job): void {
    const { entry, args, tasks, cost } = job;
    const words = cost >= LIGHTEST_SHARED && tasks > 1 && this.#threads > 1 ? this.#help(job) : undefined;
    if (!words) return entry(args, 0, tasks, this.#workspace);

    const { address, length } = job.code();
    const share = Math.ceil(
      tasks / Math.min(this.#threads * TICKETS_PER_THREAD, 2 * Math.ceil(cost / SMALLEST_TICKET / 2)),
    );
    let others = Math.ceil(tasks / share);
    words[CODE] = address;
    words[LENGTH] = length;
    words[ARGS] = args;
    words[TASKS] = tasks;
    words[SHARE] = share;
    words[DONE] = 0;
    // The first ticket is the caller's from the start.
    Atomics.store(words, TICKETS, 1 << 16 | others);
    for (let ticket = 0; ticket >= 0; ticket = takeFirst(words), others--) {
      entry(args, ticket * share, Math.min((ticket + 1) * share, tasks), this.#workspace);
    }
    this.#await(words, others, cost);
    if (words[FAILED] === 0) return;
    words[FAILED] = 0;
    throw new Error("Cannot run the program: a worker thread failed");
  }

  dispose(): void {
    if (!this.#words) return;
    Atomics.store(this.#words, CLOSED, 1);
    this.#ring(this.#words);
  }
}
