/** A worker of the local pool: it imports the experiment, and then answers each run with its result. */
import { parentPort } from "node:worker_threads";
import { markAsWorker } from "./_pool.ts";
import type { Experiment } from "./experiment.ts";
import { executeRun, messageOf, type Run, type RunResult } from "./run.ts";

/** With `input`, the module's default export is a function from that to the experiment. */
export interface Source {
  readonly module: string;
  readonly input?: unknown;
}

export type Request = { readonly run: Run; readonly source?: Source };
export type Reply = { readonly result: RunResult } | { readonly error: string };

let experiment: Experiment;

async function load({ module, input }: Source): Promise<Experiment> {
  const { default: exported } = await import(module);
  if (input !== undefined) return exported(input);
  if (exported?.problem) return exported;
  throw new TypeError(`Cannot start a worker: ${module} must have the experiment as its default export`);
}

async function answer({ run, source }: Request): Promise<Reply> {
  try {
    if (source) experiment = await load(source);
    return { result: await executeRun(experiment, run) };
  } catch (error) {
    return { error: messageOf(error) };
  }
}

markAsWorker();
if ("WorkerGlobalScope" in globalThis) {
  const scope = globalThis as unknown as Worker;
  scope.addEventListener("message", async ({ data }) => scope.postMessage(await answer(data)));
} else parentPort!.on("message", async (request) => parentPort!.postMessage(await answer(request)));
