import type { Arrays, Hyper, WithHvp } from "@gradus/core";
import type { Estimator } from "./estimator.ts";

/** The options that every mode of `oasis` takes. */
export interface OasisOptions<Needs = WithHvp> {
  /** Gives the curvature. Default `hutchinson()`. */
  readonly estimator?: Estimator<Needs>;
  /** β₂, the decay of D. Default 0.99. */
  readonly beta2?: Hyper;
  /** α, the least entry of P. Networks want 0.1. Default 0.1 for the fixed rates, and otherwise 1e-3. */
  readonly alpha?: Hyper;
  /**
   * How D starts: as the mean of `warmSamples` estimates; at 0, with Adam's correction; or at the given number or
   * arrays. Default `"biasCorrected"` for the fixed rates, and otherwise `"warm"`.
   */
  readonly init?: "warm" | "biasCorrected" | number | Arrays;
  /** The estimates in a warm start. Default 10. */
  readonly warmSamples?: number;
}

/** Options of `oasis` with a rate that adapts. For weight decay, put an L2 penalty in the loss. */
export interface OasisAdaptiveOptions<Needs = WithHvp> extends OasisOptions<Needs> {
  /** The default mode. */
  readonly mode?: "adaptive";
  /** The first step's rate. In float32 a minute one leaves only rounding noise to measure. Default 1e-3. */
  readonly lr?: number;
  /** γ, how fast the rate may grow. Networks want 0.01 to 1. Default 1. */
  readonly gamma?: Hyper;
  /** c, which divides the measured inverse curvature. Networks want 1. Default 2. */
  readonly c?: Hyper;
  /** Every step sees the same data, so the last gradient is kept and `gradAt` is not needed. Default `false`. */
  readonly fullBatch?: boolean;
  /** Multiplies the move but not the adapted rate: the place for a decay schedule. Default 1. */
  readonly lrScale?: Hyper;
}

/** Options of `oasis` with a rate that you set. */
export interface OasisFixedOptions<Needs = WithHvp> extends OasisOptions<Needs> {
  /** `"momentum"` steps along an average of the gradient. */
  readonly mode: "fixed" | "momentum";
  /** The learning rate. Default 0.1. */
  readonly lr?: Hyper;
  /** With `"momentum"`: β₁, the decay of the gradient's average. Default 0.9. */
  readonly beta1?: Hyper;
  /** λ: each step shrinks the weights by the share lr·λ. Default 0. */
  readonly weightDecay?: Hyper;
}

/** Options of `oasis` with a backtracking line search, for a full batch. */
export interface OasisLineSearchOptions<Needs = WithHvp> extends OasisOptions<Needs> {
  /** Selects the line search. */
  readonly mode: "lineSearch";
  /** The rate that each search tries first. Default 1. */
  readonly lr?: Hyper;
  /** c₁, the share of the linear decrease that a step must achieve. Default 1e-4. */
  readonly c1?: Hyper;
  /** τ, which multiplies the rate after each failure. Default 0.5. */
  readonly tau?: Hyper;
  /** After this many the weights stay where they are. WebGPU submits all the rounds. Default 30. */
  readonly maxBacktracks?: number;
}
