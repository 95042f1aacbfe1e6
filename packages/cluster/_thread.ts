/** The thread on which a worker computes. It imports the one module that the worker was started with. */
import { parentPort } from "node:worker_threads";
import type { RoundRequest } from "@gradus/admm";
import type { Run } from "@gradus/lab";
import { THREAD_MARK } from "./_wire.ts";

/** It comes from the command line, never from a job. */
export interface Source {
  readonly module: string;
  readonly shard?: { readonly index: number; readonly checkpoint: string };
}

export type Order = { readonly source: Source } | { readonly input: Run | RoundRequest };

/** An error `lasts` if another attempt would meet it again. */
export type Answer = { readonly output?: unknown } | { readonly error: string; readonly lasts: boolean };

let handle: (input: never) => Promise<unknown>;

async function load({ module, shard }: Source): Promise<typeof handle> {
  const { default: exported } = await import(module);
  if (shard && exported?.shard) {
    const opened = await (await import("@gradus/admm")).openShard(exported, shard);
    return (request: RoundRequest) => opened.respond(request);
  }
  if (!shard && exported?.problem) {
    const { executeRun } = await import("@gradus/lab");
    return (run: Run) => executeRun(exported, run);
  }
  throw new TypeError(
    `Cannot start a worker: the default export of ${module} must be ${
      shard ? "a federation, as --shard is given" : "an experiment, or a federation with --shard"
    }`,
  );
}

async function answer(order: Order): Promise<Answer> {
  try {
    if ("input" in order) return { output: await handle(order.input as never) };
    handle = await load(order.source);
    return {};
  } catch (error) {
    const lasts = error instanceof TypeError || error instanceof RangeError;
    return { error: error instanceof Error ? error.message : String(error), lasts };
  }
}

Object.assign(globalThis, { [THREAD_MARK]: true });
if ("WorkerGlobalScope" in globalThis) {
  const scope = globalThis as unknown as Worker;
  scope.addEventListener("message", async ({ data }) => scope.postMessage(await answer(data)));
} else parentPort!.on("message", async (order) => parentPort!.postMessage(await answer(order)));
