import type { Checkpointable, Method, NoNeeds, Params } from "@gradus/core";
import { option, type OptionRule, resolveOptions } from "@gradus/core/authoring";
import { loadFromFile, saveToFile } from "@gradus/core/files";
import { cpu, type Device } from "@gradus/kernels";
import { type RoundReply, type RoundRequest, SHARES } from "./messages.ts";
import { AdmmWorker, type LocalObjective } from "./worker.ts";

/** One training over several workers. The server and every worker make their part from it. */
export interface Federation<Needs = NoNeeds> {
  /**
   * The URL of the module whose default export this is: `import.meta.url`. Web Workers import it, so it should
   * start training only `if (import.meta.main)`. Without it, the workers take turns on the calling thread.
   */
  readonly module?: string | URL;
  /** From `pisa`, `sisa` or `nsisa`. */
  readonly method: Method<Needs>;
  /** How much of the data each worker has, such as its number of examples. */
  readonly shares: readonly number[];
  /** Makes the parameters. The server's are the start. */
  readonly params: (device: Device) => Params | Promise<Params>;
  /** Loads the data of one worker, and binds it to that worker's parameters. The server never calls it. */
  readonly shard: (params: Params, index: number) => LocalObjective<Needs> | Promise<LocalObjective<Needs>>;
  /** Opens a device. The default, `cpu({ relaxed: false, threads: 1 })`, gives the same bits on every machine. */
  readonly device?: () => Promise<Device>;
}

/** A worker of a federation, with its device and its data. */
export interface Shard extends Disposable {
  /** Answers a round, as `AdmmWorker` does. */
  respond(request: RoundRequest): Promise<RoundReply>;
}

export const CHECKPOINT: OptionRule<string | undefined> = option.optional(
  option.custom("the path of a file", (path) => typeof path === "string" && path !== ""),
);

export function resolveFederation<Needs>(
  federation: Federation<Needs>,
): Federation<Needs> & { device(): Promise<Device> } {
  const isFunction = (given: unknown) => typeof given === "function";
  const { device, ...rest } = resolveOptions<Federation<Needs>>("a federation", federation, {
    module: option.optional(option.custom("import.meta.url", (url) => URL.canParse(`${url}`))),
    method: option.custom("a method", (given) => (given as Method)?.kind === "method"),
    shares: (given, refuse) => SHARES(given, refuse) && given as number[],
    params: option.custom("a function of the device", isFunction),
    shard: option.custom("a function of the parameters and the worker's index", isFunction),
    device: option.optional(option.custom("a function that opens a device", isFunction)),
  });
  return { ...rest, device: device ?? (() => cpu({ relaxed: false, threads: 1 })) };
}

export async function loadIfSaved(path: string, target: Checkpointable): Promise<void> {
  try {
    await loadFromFile(path, target);
  } catch (error) {
    if ((error as { code?: string }).code !== "ENOENT") throw error;
  }
}

/**
 * Starts one worker of a federation on the calling thread: what the far end of a `Transport` calls. With a
 * `checkpoint` it saves to that path plus `.worker0`, `.worker1`, … before each reply, and resumes from there.
 */
export async function openShard<Needs>(
  federation: Federation<Needs>,
  options: { readonly index: number; readonly checkpoint?: string },
): Promise<Shard> {
  const { method, shares, ...make } = resolveFederation(federation);
  const { index, checkpoint } = resolveOptions("a shard", options, {
    index: option.integer(`[0, ${shares.length})`),
    checkpoint: CHECKPOINT,
  });
  const file = checkpoint && `${checkpoint}.worker${index}`;
  const device = await make.device();
  try {
    const params = await make.params(device);
    const worker = new AdmmWorker(method, params, {
      shares,
      index,
      objective: await make.shard(params, index),
    });
    return {
      async respond(request): Promise<RoundReply> {
        const last = worker.session === request.session ? worker.round : 0;
        if (file && request.round > last + 1) await loadIfSaved(file, worker);
        const reply = await worker.respond(request);
        if (file) await saveToFile(file, worker);
        return reply;
      },
      [Symbol.dispose]: () => device[Symbol.dispose](),
    };
  } catch (error) {
    device[Symbol.dispose]();
    throw error;
  }
}
