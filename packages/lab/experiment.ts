import type { AnyMethod } from "@gradus/core";
import { option, resolveOptions, show } from "@gradus/core/authoring";
import type { Problem } from "./problem.ts";
import { findMethod, METHODS } from "./registry.ts";
import { PROBLEM } from "./train.ts";

/** A method as a comparison sees it: one of the registry's, or your own. */
export interface Candidate {
  /** Its name in the results. */
  readonly name: string;
  /** The learning rate at which the search starts, or `null` if it has none. Default 0.001. */
  readonly lr?: number | null;
  /** Makes it for a rate, which is NaN if it has none, and for a run of `steps` steps. */
  readonly create: (lr: number, steps: number) => AnyMethod;
}

/** A problem and the methods to try on it. */
export interface Experiment {
  /**
   * The URL of the module whose default export this is: `import.meta.url`. Workers import it, so it should
   * start its comparison only `if (import.meta.main)`. Without it, runs take turns on the calling thread.
   */
  readonly module?: string | URL;
  /** What to optimize. */
  readonly problem: Problem;
  /** Names from the registry, and methods of your own. Default: the registry's usual choice for the problem. */
  readonly methods?: readonly (string | Candidate)[];
}

export interface ResolvedExperiment {
  readonly module?: string;
  readonly problem: Problem;
  readonly methods: readonly Required<Candidate>[];
}

function resolveCandidate(given: string | Candidate, { kind }: Problem): Required<Candidate> {
  if (typeof given === "string") {
    const entry = findMethod(given);
    if (entry.fits.includes(kind)) return entry;
    throw new RangeError(
      `Cannot use ${show(entry.name)} on a problem of kind ${show(kind)}: it fits ${show(entry.fits)}`,
    );
  }
  if (typeof given?.create !== "function") {
    throw new TypeError(
      `Cannot create an experiment: a method must be a name or { name, create: (lr) => method }, got ${
        show(given)
      }`,
    );
  }
  if (METHODS.some((entry) => entry === given)) return given as Required<Candidate>;
  return resolveOptions<Required<Candidate>>(`the method ${show(given.name)}`, given, {
    name: option.custom("text", (name) => typeof name === "string" && name !== ""),
    lr: (lr, refuse) => lr === null ? null : option.number("(0, ∞)", 1e-3)(lr, refuse),
    create: () => given.create,
  });
}

export function resolveExperiment(experiment: Experiment): ResolvedExperiment {
  const { module, problem, methods } = resolveOptions("an experiment", experiment, {
    module: option.optional(option.custom<string | URL>("import.meta.url", (url) => URL.canParse(`${url}`))),
    problem: PROBLEM,
    methods: option.optional(option.custom<(string | Candidate)[]>(
      "an array of at least one method",
      (methods) => Array.isArray(methods) && methods.length > 0,
    )),
  });
  const candidates = methods?.map((method) => resolveCandidate(method, problem)) ??
    METHODS.filter(({ usual, fits }) => usual && fits.includes(problem.kind));
  const twice = candidates.find(({ name }, i) => candidates.findIndex((other) => other.name === name) < i);
  if (twice) throw new RangeError(`Cannot create an experiment: two methods are named ${show(twice.name)}`);
  return { module: module?.toString(), problem, methods: candidates };
}
