import type { AnyMethod } from "@gradus/core";
import type { Device, FloatArray } from "@gradus/kernels";

/** What a problem offers a method: a network and batches, a function's gradient, or TD errors. */
export type ProblemKind = "model" | "function" | "environment";

/** How well a trial is doing. */
export interface Measurement {
  /** What methods are ranked by; lower is better. */
  readonly loss: number;
  /** A figure for people, such as accuracy; higher is better. */
  readonly score?: number;
}

/** What a {@linkcode Trial} starts from. */
export interface TrialSetup {
  /** Where to run. */
  readonly device: Device;
  /** The method on trial. */
  readonly method: AnyMethod;
  /** Decides the start and every random draw. */
  readonly seed: number;
  /** Whether the result will choose a learning rate, and so must not come from the test data. */
  readonly search: boolean;
}

/** One method at work on a problem. */
export interface Trial extends Disposable {
  /** Takes some steps, and resolves once the device has finished them. */
  advance(steps: number): void | Promise<void>;
  /** Measures it now. The time that this takes is not counted. */
  measure(): Measurement | Promise<Measurement>;
  /** The weights that were measured, by name. */
  weights?(): Promise<Record<string, FloatArray>>;
}

/** Something to optimize. Make one with `modelProblem`, `functionProblem` or `environmentProblem`, or by hand. */
export interface Problem {
  /** Decides which of the registry's methods fit. */
  readonly kind: ProblemKind;
  /** What tables and plots call the loss. */
  readonly lossName: string;
  /** What they call the score, if there is one. */
  readonly scoreName?: string;
  /** Text that changes whenever the problem does, so that saved runs of another problem are not reused. */
  fingerprint(): string;
  /** Sets a method to work. */
  start(setup: TrialSetup): Trial | Promise<Trial>;
}
