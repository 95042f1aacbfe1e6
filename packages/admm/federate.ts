import type { Params } from "@gradus/core";
import { option, resolveOptions } from "@gradus/core/authoring";
import { saveToFile } from "@gradus/core/files";
import type { FloatArray } from "@gradus/kernels";
import { onThisThread, onWebWorkers, THREAD_MARK } from "./_local.ts";
import { CHECKPOINT, type Federation, loadIfSaved, resolveFederation } from "./federation.ts";
import type { RoundReply, RoundRequest } from "./messages.ts";
import { AdmmServer } from "./server.ts";

/** Carries messages between the server and workers that run elsewhere. */
export interface Transport {
  /** Takes a request to each of the `workers`, and gives their replies in any order. A rejection ends the training. */
  exchange(request: RoundRequest, workers: number): Promise<readonly RoundReply[]>;
}

/** Where a federation stands after a round. */
export interface RoundProgress {
  /** The round that just ended, from 1. */
  readonly round: number;
  /** The workers' losses on their batches before it, weighted by their shares, if they have any. */
  readonly loss?: number;
  /** The server's weights. They live until `federate` returns. */
  readonly params: Params;
}

/** Options of {@linkcode federate}. */
export interface FederateOptions {
  /** The round at which to stop. */
  readonly rounds: number;
  /** How many Web Workers share the work, or 0 for the calling thread. Default: the cores, if the federation names its `module`. */
  readonly threads?: number;
  /** Reaches the workers in place of local threads, as on a cluster. It stays yours to dispose. */
  readonly transport?: Transport;
  /** A file to which the server saves after each round, and from which it resumes. Local workers save beside it. */
  readonly checkpoint?: string;
  /** Called, and awaited, after each round. */
  readonly onRound?: (progress: RoundProgress) => unknown;
}

function localTransport<Needs>(
  federation: Federation<Needs>,
  { threads, checkpoint }: FederateOptions,
): Transport & Disposable {
  const { module, shares } = federation;
  const indices = [...shares.keys()];
  if (module === undefined || threads === 0) return onThisThread(federation, indices, checkpoint);
  const cores = globalThis.navigator?.hardwareConcurrency ?? 1;
  return onWebWorkers({ module: `${module}`, indices, checkpoint }, threads ?? cores);
}

/**
 * Trains a federation, and gives the final weights. On the CPU they are the same bits wherever the workers run,
 * and in whatever order they reply.
 *
 * @example Three workers, each of which wants another value, agree on the mean.
 * ```ts
 * import { parameters } from "@gradus/core";
 * import { federate, pisa } from "@gradus/admm";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * const { w } = await federate({
 *   method: pisa({ sigma: 4 }),
 *   shares: [1, 1, 1],
 *   params: (device) => parameters(device, { w: [1] }),
 *   shard: (params, index) => () => ({ grads: { w: [params.readSync().w[0] - 10 * index] } }),
 * }, { rounds: 100 });
 * assertAlmostEquals(w[0], 10, 1e-4);
 * ```
 */
export async function federate<Needs>(
  federation: Federation<Needs>,
  options: FederateOptions,
): Promise<Record<string, FloatArray>> {
  if (THREAD_MARK in globalThis) {
    throw new Error(
      "Cannot federate while a worker imports the module: put the call under if (import.meta.main)",
    );
  }
  const { module, method, shares, ...make } = resolveFederation(federation);
  const { rounds, threads, transport, checkpoint, onRound } = resolveOptions<FederateOptions>(
    "a training",
    options,
    {
      rounds: option.integer("[0, ∞)"),
      threads: option.optional(option.integer("[0, 1024]")),
      transport: option.optional(
        option.custom(
          "an object with exchange()",
          (given) => typeof (given as Transport)?.exchange === "function",
        ),
      ),
      checkpoint: CHECKPOINT,
      onRound: option.optional(option.custom("a function", (given) => typeof given === "function")),
    },
  );
  if (threads && (transport || module === undefined)) {
    const cause = transport ? `beside a "transport"` : `unless the federation has "module: import.meta.url"`;
    throw new TypeError(`Cannot use "threads" ${cause}, got ${threads}`);
  }

  using device = await make.device();
  const params = await make.params(device);
  using server = new AdmmServer(method as Federation<never>["method"], params, { shares });
  if (checkpoint) await loadIfSaved(checkpoint, server);
  if (server.round > rounds) {
    throw new RangeError(`Cannot stop at round ${rounds}: ${checkpoint} is already at round ${server.round}`);
  }
  using local = transport ? undefined : localTransport(federation, options);
  while (server.round < rounds) {
    const loss = server.aggregate(
      await (transport ?? local!).exchange(await server.request(), shares.length),
    );
    // Saved before the next request goes out, so that no worker is ever two rounds ahead of the file.
    if (checkpoint) await saveToFile(checkpoint, server);
    await onRound?.({ round: server.round, loss, params });
  }
  return await params.read();
}
