// A pool of workers on shared memory. A job is a row of tickets; the caller takes tickets too, so it never waits
// for a worker that is asleep or has not started.

import type { Heap } from "./heap.ts";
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

// The words that the threads share. Tickets count on from job to job, so a late worker cannot mistake one.
const [NEXT, END, DONE, FIRST, CODE, LENGTH, ARGS, TASKS, SHARE, FAILED, CLOSED, SLEEPERS] = [
  0,
  16,
  32,
  48,
  49,
  50,
  51,
  52,
  53,
  54,
  55,
  56,
];
/** Work below this many cycles is done before a worker could wake. */
const WORTH_SHARING = 100_000;
/** Starting a worker takes tens of milliseconds, so the pool waits until there has been as much work. */
const WORTH_STARTING = 100_000_000;
const TICKETS_PER_THREAD = 8;
/** How long a worker looks out for the next job of a step before it sleeps. */
const SPIN_MS = 0.2;

// Source text, so that it needs no file, no permission and no help from a bundler.
const WORKER = `function work({ memory, control, workspace }) {
  const words = new Int32Array(memory.buffer, control, 64);
  const entries = new Map();
  let idleSince = performance.now();
  while (!Atomics.load(words, ${CLOSED})) {
    const ticket = Atomics.load(words, ${NEXT});
    if (ticket === Atomics.load(words, ${END})) {
      if (performance.now() - idleSince < ${SPIN_MS}) continue;
      Atomics.add(words, ${SLEEPERS}, 1);
      Atomics.wait(words, ${END}, ticket);
      Atomics.sub(words, ${SLEEPERS}, 1);
    } else if (Atomics.compareExchange(words, ${NEXT}, ticket, ticket + 1) === ticket) {
      try {
        const code = words[${CODE}] >>> 0;
        if (!entries.has(code)) {
          memory.grow(0);
          const module = new WebAssembly.Module(new Uint8Array(memory.buffer, code, words[${LENGTH}]).slice());
          entries.set(code, new WebAssembly.Instance(module, { env: { memory } }).exports.run);
        }
        const from = ((ticket - words[${FIRST}]) | 0) * words[${SHARE}];
        entries.get(code)(words[${ARGS}], from, Math.min(from + words[${SHARE}], words[${TASKS}]), workspace);
      } catch {
        Atomics.store(words, ${FAILED}, 1);
      }
      Atomics.add(words, ${DONE}, 1);
    }
    idleSince = performance.now();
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
  return typeof SharedArrayBuffer !== "undefined" &&
    (host.process?.getBuiltinModule !== undefined || host.crossOriginIsolated === true);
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

export class Pool {
  readonly #heap: Heap;
  readonly #threads: number;
  readonly #workspaceBytes: number;
  readonly #workspace: number;
  #words?: Int32Array;
  #costSoFar = 0;

  constructor(heap: Heap, threads: number, workspaceBytes: number) {
    this.#heap = heap;
    this.#threads = threads;
    this.#workspaceBytes = workspaceBytes;
    this.#workspace = heap.allocate(workspaceBytes);
  }

  #start(): Int32Array {
    const { memory } = this.#heap;
    const control = this.#heap.allocate(256);
    for (let i = 1; i < this.#threads; i++) {
      spawn({ memory, control, workspace: this.#heap.allocate(this.#workspaceBytes) });
    }
    return new Int32Array(memory.buffer, control, 64);
  }

  run(job: Job): void {
    const { entry, args, tasks, cost } = job;
    const isAlone = cost < WORTH_SHARING || tasks === 1 || this.#threads === 1 ||
      (!this.#words && (this.#costSoFar += cost) < WORTH_STARTING);
    if (isAlone) return entry(args, 0, tasks, this.#workspace);

    const words = this.#words ??= this.#start();
    const { address, length } = job.code();
    const share = Math.ceil(tasks / (this.#threads * TICKETS_PER_THREAD));
    const first = words[END];
    const end = (first + Math.ceil(tasks / share)) | 0;
    words.set([first, address, length, args, tasks, share], FIRST);
    Atomics.store(words, END, end);
    if (Atomics.load(words, SLEEPERS) > 0) Atomics.notify(words, END);
    for (let ticket = first; ticket !== end; ticket = Atomics.load(words, NEXT)) {
      if (Atomics.compareExchange(words, NEXT, ticket, ticket + 1) !== ticket) continue;
      const from = ((ticket - first) | 0) * share;
      entry(args, from, Math.min(from + share, tasks), this.#workspace);
      Atomics.add(words, DONE, 1);
    }
    // A browser's main thread may not block, and the wait is at most one ticket long.
    while (Atomics.load(words, DONE) !== end);
    if (Atomics.exchange(words, FAILED, 0)) throw new Error("Cannot run the program: a worker thread failed");
  }

  dispose(): void {
    if (!this.#words) return;
    Atomics.store(this.#words, CLOSED, 1);
    // One last, empty ticket: a worker that was just about to sleep sees the change.
    Atomics.store(this.#words, SHARE, 0);
    Atomics.add(this.#words, END, 1);
    Atomics.notify(this.#words, END);
  }
}
