import { Worker as NodeWorker } from "node:worker_threads";
import type { Reply, Request, Source } from "./_worker.ts";
import type { Experiment } from "./experiment.ts";
import { executeRun, type Executor, type Run, type RunResult } from "./run.ts";

/** Carries out one run at a time. */
interface Lane extends Executor, Disposable {}

const WORKER_MARK = Symbol.for("gradus.lab.worker");

export function markAsWorker(): void {
  Object.assign(globalThis, { [WORKER_MARK]: true });
}

/** A module that compared whenever it was imported would start workers without end. */
export function refuseInWorker(): void {
  if (WORKER_MARK in globalThis) {
    throw new Error(
      "Cannot compare while a worker imports the experiment: put the call under if (import.meta.main), " +
        "or in another file",
    );
  }
}

interface Thread {
  postMessage(request: Request): void;
  terminate(): unknown;
}

function spawn(onReply: (reply: Reply) => void, onCrash: (reason: string) => void): Thread {
  const url = new URL("./_worker.ts", import.meta.url);
  if (typeof Worker === "undefined") {
    return new NodeWorker(url).on("message", onReply)
      .on("error", (error: Error) => onCrash(error.message))
      .on("exit", (code: number) => onCrash(`it exited with code ${code}`));
  }
  const worker = new Worker(url, { type: "module" });
  worker.onmessage = ({ data }) => onReply(data);
  worker.onerror = (event) => {
    event.preventDefault();
    onCrash(event.message);
  };
  return worker;
}

/** Its worker starts with the first run, and again after a crash. */
function workerLane(source: Source): Lane {
  let thread: Thread | undefined;
  let waiting: { run: Run; resolve(result: RunResult): void; reject(error: Error): void } | undefined;
  function stop(): void {
    thread?.terminate();
    thread = undefined;
  }
  function start(): Thread {
    const started: Thread = spawn(
      (reply) => "error" in reply ? waiting?.reject(new Error(reply.error)) : waiting?.resolve(reply.result),
      (reason) => {
        if (thread !== started) return;
        stop();
        waiting?.resolve({
          run: waiting.run,
          status: "failed",
          reason: `The worker crashed: ${reason}`,
          curve: [],
        });
      },
    );
    return started;
  }
  return {
    execute: (run) =>
      new Promise((resolve, reject) => {
        waiting = { run, resolve, reject };
        if (thread) thread.postMessage({ run });
        else (thread = start()).postMessage({ run, source });
      }),
    [Symbol.dispose]: stop,
  };
}

/** Hands runs to idle lanes, in order. Once disposed it starts no more. */
class Pool implements Executor, Disposable {
  readonly #lanes: readonly Lane[];
  readonly #idle: Lane[];
  readonly #queue: ((lane: Lane) => void)[] = [];
  #disposed = false;

  constructor(lanes: readonly Lane[]) {
    this.#lanes = lanes;
    this.#idle = [...lanes];
  }

  async execute(run: Run): Promise<RunResult> {
    const lane = this.#idle.pop() ?? await new Promise<Lane>((resolve) => this.#queue.push(resolve));
    if (this.#disposed) throw new Error("Cannot execute a run: the comparison has ended");
    const result = await lane.execute(run);
    const next = this.#queue.shift();
    if (next) next(lane);
    else this.#idle.push(lane);
    return result;
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    for (const lane of this.#lanes) lane[Symbol.dispose]();
  }
}

export function onWorkers(source: Source, workers: number): Executor & Disposable {
  return new Pool(Array.from({ length: workers }, () => workerLane(source)));
}

export function onThisThread(experiment: Experiment): Executor & Disposable {
  return new Pool([{
    async execute(run): Promise<RunResult> {
      // Lets the last result be saved before this run takes the thread.
      await new Promise((resolve) => setTimeout(resolve));
      return await executeRun(experiment, run);
    },
    [Symbol.dispose](): void {},
  }]);
}
