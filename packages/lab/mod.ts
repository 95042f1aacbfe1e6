/**
 * Finds out which optimizer suits a problem: a training loop, and comparisons and sweeps that run on all cores.
 *
 * Plots are in `@gradus/lab/plot`, the methods by name in `@gradus/lab/registry`, and the command line is
 * `@gradus/lab/cli`, whose models `@gradus/lab/predict` loads.
 *
 * @module
 */

export type { ReportOptions, ReportSection } from "./_report.ts";
export type { RunOptions } from "./_session.ts";
export { compare, type CompareOptions, sweep, type SweepOptions } from "./compare.ts";
export {
  type AgentLike,
  type EnvironmentLike,
  environmentProblem,
  type EnvironmentProblemOptions,
  type StepOutcome,
} from "./environment_problem.ts";
export type { Candidate, Experiment } from "./experiment.ts";
export { functionProblem, type FunctionProblemOptions } from "./function_problem.ts";
export { modelProblem, type ModelProblemOptions } from "./model_problem.ts";
export type { Measurement, Problem, ProblemKind, Trial, TrialSetup } from "./problem.ts";
export type { Results } from "./results.ts";
export { executeRun, type Executor, type Run, type RunResult } from "./run.ts";
export type { Estimate, MeanPoint, Summary } from "./summary.ts";
export { type Point, train, type Training, type TrainOptions } from "./train.ts";
