import type { Hyper } from "@gradus/core";
import { option, type OptionRule, type Step } from "@gradus/core/authoring";
import type { Tensor } from "@gradus/kernels";

/** The options that all forms of MetaOptimize share. */
export interface MetaOptions {
  /** The first step size. Too small is safe. Default 1e-6. */
  readonly alpha0?: number;
  /** η, the step size of ln α. Below about 1e-5, float32 rounds much of it away. Default 1e-3. */
  readonly metaLr?: Hyper;
  /** γ, how much of a step size's past effect is remembered. Use less than 1 on endless streams. Default 1. */
  readonly gamma?: Hyper;
  /** The largest step size. A schedule makes it a falling ceiling. Default: none. */
  readonly maxLr?: Hyper;
}

export function metaRules(
  alpha0: number,
  gamma: number,
): { [Key in keyof MetaOptions]-?: OptionRule<Required<MetaOptions>[Key]> } {
  return {
    alpha0: option.number("(0, ∞)", alpha0),
    metaLr: option.hyper("[0, ∞)", 1e-3),
    gamma: option.hyper("[0, 1]", gamma),
    maxLr: option.hyper("[0, ∞]", Infinity),
  };
}

export function checkStart(subject: string, alpha0: number, maxLr: Hyper, weightDecay: Hyper = 0): void {
  if (typeof maxLr === "number" && alpha0 > maxLr) {
    throw new RangeError(
      `Cannot create ${subject}: "alpha0" must be at most "maxLr" (${maxLr}), got ${alpha0}`,
    );
  }
  if (typeof weightDecay === "number" && alpha0 * weightDecay >= 1) {
    throw new RangeError(
      `Cannot create ${subject}: "alpha0" times "weightDecay" must be below 1, got ${alpha0 * weightDecay}`,
    );
  }
}

/** The largest ln α. It is finite, and keeps κα below 1, past which decay would flip the weights' signs. */
export function logCeiling(step: Step, maxLr: Hyper, weightDecay: Hyper = 0): Tensor {
  return step.at(weightDecay).maximum(1e-15).reciprocal().mul(0.999).minimum(step.at(maxLr)).maximum(1e-30)
    .log();
}
