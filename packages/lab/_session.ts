import { availableParallelism } from "node:os";
import { option, type OptionRule } from "@gradus/core/authoring";
import type { Device } from "@gradus/kernels";
import { DEVICE_NAMES } from "./_device.ts";
import { onThisThread, onWorkers, refuseInWorker } from "./_pool.ts";
import { Progress } from "./_progress.ts";
import { RunStore } from "./_store.ts";
import type { Candidate, ResolvedExperiment } from "./experiment.ts";
import { type Executor, identify, type RunResult } from "./run.ts";

/** The options that `compare` and `sweep` share. */
export interface RunOptions {
  /** The steps of each run. Default 1000. */
  readonly steps?: number;
  /** How many seeds to average over. Default 3. */
  readonly seeds?: number;
  /** The first of them; the others count up from it. Default 0. */
  readonly seed?: number;
  /** The points of each curve, beside its start. Default 20. */
  readonly measurements?: number;
  /** Where to run. Default `"cpu"`. */
  readonly device?: Device["name"];
  /** How many workers to start, if the experiment names its `module`. Default: the cores, or 1 on WebGPU. */
  readonly workers?: number;
  /** Carries out the runs in place of local workers, as on a cluster. It stays yours to dispose. */
  readonly executor?: Executor;
  /** A folder in which each run is saved as it ends. Runs that are found there are not done again. */
  readonly folder?: string;
  /** Whether to show progress on standard error. Default `true`. */
  readonly progress?: boolean;
}

type Unset = "workers" | "executor" | "folder";
export type Settings = Required<Omit<RunOptions, Unset>> & { readonly [Key in Unset]: RunOptions[Key] };

export const RUN_RULES: { readonly [Key in keyof Settings]: OptionRule<Settings[Key]> } = {
  steps: option.integer("[1, ∞)", 1000),
  seeds: option.integer("[1, 10000]", 3),
  seed: option.integer("[0, 4000000000]", 0),
  measurements: option.integer("[1, ∞)", 20),
  device: option.choice(DEVICE_NAMES, "cpu"),
  workers: option.optional(option.integer("[1, 1024]")),
  executor: option.optional(
    option.custom(
      "an object with execute(run)",
      (given) => typeof (given as Executor)?.execute === "function",
    ),
  ),
  folder: option.optional(option.custom("a path", (path) => typeof path === "string" && path !== "")),
  progress: option.boolean(true),
};

export function defaultWorkers(device: Device["name"]): number {
  return device === "webgpu" ? 1 : availableParallelism();
}

/** The runs of one comparison or sweep: each is looked up or executed, saved, and counted. */
export class Session implements Disposable {
  resumed = 0;
  readonly #experiment: ResolvedExperiment;
  readonly #settings: Settings;
  readonly #executor: Executor;
  readonly #pool?: Disposable;
  readonly #store?: RunStore;
  #progress?: Progress;
  #done = 0;

  constructor(experiment: ResolvedExperiment, settings: Settings, total: number) {
    refuseInWorker();
    const { module } = experiment;
    const { executor, workers, device, folder, progress } = settings;
    if (workers !== undefined && (executor || (!module && workers > 1))) {
      const cause = executor ? `beside an "executor"` : `unless the experiment has "module: import.meta.url"`;
      throw new TypeError(`Cannot use "workers" ${cause}, got ${workers}`);
    }
    this.#experiment = experiment;
    this.#settings = settings;
    if (folder !== undefined) this.#store = new RunStore(folder);
    if (progress) this.#progress = new Progress("Runs", total);
    this.#executor = executor ??
      (this.#pool = module
        ? onWorkers({ module }, workers ?? defaultWorkers(device))
        : onThisThread(experiment));
  }

  async run(candidate: Candidate, lr: number | null, seed: number, search: boolean): Promise<RunResult> {
    const { steps, device } = this.#settings;
    // The search reads only the end of a curve, but an agent's measurement covers the time since the last.
    const { problem } = this.#experiment;
    const measurements = search && problem.kind !== "environment" ? 1 : this.#settings.measurements;
    const run = identify(problem, candidate, {
      method: candidate.name,
      lr,
      seed,
      steps,
      measurements,
      device,
      search,
    });
    let result = this.#store?.load(run);
    if (result) this.resumed++;
    else {
      result = await this.#executor.execute(run);
      this.#store?.save(result);
    }
    this.#progress?.update(++this.#done, candidate.name, this.resumed);
    return result;
  }

  /** One run for each seed. */
  repeat(candidate: Candidate, lr: number | null): Promise<RunResult[]> {
    const { seed, seeds } = this.#settings;
    return Promise.all(Array.from({ length: seeds }, (_, i) => this.run(candidate, lr, seed + i, false)));
  }

  [Symbol.dispose](): void {
    this.#pool?.[Symbol.dispose]();
    this.#progress?.[Symbol.dispose]();
    this.#progress = undefined;
  }
}
