import { option, resolveOptions, show } from "@gradus/core/authoring";
import type { Device } from "@gradus/kernels";
import { DEVICE_NAMES, openDevice } from "./_device.ts";
import { hash } from "./_hash.ts";
import { type Candidate, type Experiment, resolveExperiment } from "./experiment.ts";
import type { Problem } from "./problem.ts";
import { METHODS } from "./registry.ts";
import { type Point, train } from "./train.ts";

/** One training run of an experiment, as plain data that survives JSON. */
export interface Run {
  /** Names it by its settings, its problem and its method's source. It is fit for a file's name or a job's id. */
  readonly id: string;
  /** The name of one of the experiment's methods. */
  readonly method: string;
  /** The learning rate, or `null` for a method that has none. */
  readonly lr: number | null;
  /** Decides the start and every random draw. */
  readonly seed: number;
  /** How many steps to take. */
  readonly steps: number;
  /** How often to measure. */
  readonly measurements: number;
  /** Where to run. */
  readonly device: Device["name"];
  /** Whether it is part of the search for a rate. */
  readonly search: boolean;
}

/** How a {@linkcode Run} went, as plain data that survives JSON. */
export interface RunResult {
  /** What was asked for. */
  readonly run: Run;
  /** It failed if it threw, as when a method refuses a model. */
  readonly status: "finished" | "diverged" | "failed";
  /** Why it did not finish. */
  readonly reason?: string;
  /** Its measurements. */
  readonly curve: readonly Point[];
}

/** Carries out runs somewhere: see the `executor` option of `compare` and `sweep`. */
export interface Executor {
  /** Called at once for every run that is ready, so it must queue them. A rejection ends the comparison. */
  execute(run: Run): Promise<RunResult>;
}

const fingerprints = new WeakMap<Problem, string>();

export function identify(problem: Problem, candidate: Candidate, settings: Omit<Run, "id">): Run {
  if (!fingerprints.has(problem)) fingerprints.set(problem, problem.fingerprint());
  const { method, lr, seed, steps, measurements, device, search } = settings;
  const text = JSON.stringify([method, lr, seed, steps, measurements, device, search]);
  const source = METHODS.find((entry) => entry === candidate)?.code(lr ?? NaN, steps) ??
    String(candidate.create);
  return { id: `run-${hash(fingerprints.get(problem)!, source, text)}`, ...settings };
}

/**
 * Carries out one run on the calling thread: what the worker behind an {@linkcode Executor} calls. A run that
 * diverges or throws gives a result that says so. It rejects only if the run is malformed or belongs to another
 * experiment, or if the device does not open.
 */
export async function executeRun(experiment: Experiment, run: Run): Promise<RunResult> {
  const { problem, methods } = resolveExperiment(experiment);
  const { id, ...settings } = resolveOptions<Run>("a run", run, {
    id: option.custom("text", (id) => typeof id === "string"),
    method: option.choice(methods.map(({ name }) => name)),
    lr: (lr, refuse) => lr === null ? null : option.number("(0, ∞)")(lr, refuse),
    seed: option.integer("[0, 4294967296)"),
    steps: option.integer("[1, ∞)"),
    measurements: option.integer("[1, ∞)"),
    device: option.choice(DEVICE_NAMES),
    search: option.boolean(),
  });
  const candidate = methods.find(({ name }) => name === run.method)!;
  if (identify(problem, candidate, settings).id !== id) {
    throw new RangeError(
      `Cannot execute a run of ${show(run.method)}: the problem or the method differs here from where the ` +
        `run was planned; the module must give the same experiment each time, so seed any random data`,
    );
  }
  const { lr, seed, steps, measurements, search } = settings;
  using device = await openDevice(run.device);
  try {
    const method = candidate.create(lr ?? NaN, steps);
    const { status, reason, curve } = await train(problem, method, {
      device,
      steps,
      measurements,
      seed,
      search,
    });
    return { run, status, ...reason && { reason }, curve };
  } catch (error) {
    return { run, status: "failed", reason: messageOf(error), curve: [] };
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
