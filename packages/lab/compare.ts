import { option, resolveOptions } from "@gradus/core/authoring";
import { roundRate, searchRate, searchSize } from "./_search.ts";
import { RUN_RULES, type RunOptions, Session } from "./_session.ts";
import { type Candidate, type Experiment, resolveExperiment } from "./experiment.ts";
import { collectResults, type Results } from "./results.ts";
import type { RunResult } from "./run.ts";

/** Options of {@linkcode compare}. */
export interface CompareOptions extends RunOptions {
  /**
   * The rounds of the search for each method's rate, which takes `1 + 2 * rounds` runs. With 0, each method
   * keeps its starting rate. Default 3.
   */
  readonly rounds?: number;
}

/** Options of {@linkcode sweep}. */
export interface SweepOptions extends RunOptions {
  /** The rates to try for every method. Default: five around each method's own, over two decades. */
  readonly rates?: readonly number[];
}

/**
 * Ranks methods on a problem. Each gets the same search for its learning rate, on the first seed, and then runs
 * at its best rate on every seed.
 *
 * @example
 * ```ts
 * import { compare, functionProblem } from "@gradus/lab";
 * import { assertEquals } from "@std/assert";
 *
 * const problem = functionProblem({
 *   f: ([x, y]) => ({ loss: x * x + 100 * y * y, gradient: [2 * x, 200 * y] }),
 *   start: [1, 1],
 * });
 * const results = await compare({ problem, methods: ["sgd", "adam"] }, { steps: 50, seeds: 1, progress: false });
 * console.log(results.table());
 * assertEquals(results.rows.length, 2);
 * ```
 */
export async function compare(experiment: Experiment, options: CompareOptions = {}): Promise<Results> {
  const resolved = resolveExperiment(experiment);
  const { rounds, ...settings } = resolveOptions("a comparison", options, {
    ...RUN_RULES,
    rounds: option.integer("[0, 6]", 3),
  });
  const { problem, methods } = resolved;
  const searches = rounds === 0 ? 0 : methods.filter(({ lr }) => lr !== null).length;
  using session = new Session(
    resolved,
    settings,
    searches * searchSize(rounds) + methods.length * settings.seeds,
  );

  async function tuneAndRepeat(method: Required<Candidate>): Promise<RunResult[]> {
    const tried: RunResult[] = [];
    const lr = method.lr === null ? null : await searchRate(method.lr, rounds, async (lr) => {
      const result = await session.run(method, lr, settings.seed, true);
      tried.push(result);
      return result.status === "finished" ? result.curve.at(-1)!.loss : Infinity;
    });
    return [...tried.sort((a, b) => a.run.lr! - b.run.lr!), ...await session.repeat(method, lr)];
  }
  const runs = await Promise.all(methods.map(tuneAndRepeat));
  return collectResults(problem, runs.flat(), session.resumed);
}

/** Runs every method at every rate on every seed, and gives a row for each method and rate. */
export async function sweep(experiment: Experiment, options: SweepOptions = {}): Promise<Results> {
  const resolved = resolveExperiment(experiment);
  const { rates, ...settings } = resolveOptions("a sweep", options, {
    ...RUN_RULES,
    rates: option.optional(option.custom<number[]>(
      "an array of positive numbers",
      (rates) =>
        Array.isArray(rates) && rates.length > 0 && rates.every((lr) => Number.isFinite(lr) && lr > 0),
    )),
  });
  const grid = resolved.methods.flatMap((method) => {
    const around = (lr: number) => [-1, -0.5, 0, 0.5, 1].map((power) => roundRate(lr * 10 ** power));
    const own = method.lr === null ? [null] : [...new Set(rates ?? around(method.lr))].sort((a, b) => a - b);
    return own.map((lr) => ({ method, lr }));
  });
  using session = new Session(resolved, settings, grid.length * settings.seeds);
  const runs = await Promise.all(grid.map(({ method, lr }) => session.repeat(method, lr)));
  return collectResults(resolved.problem, runs.flat(), session.resumed);
}
