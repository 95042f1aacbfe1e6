import type { Hyper } from "@gradus/core";
import { option, type OptionRule, resolveOptions, type Step } from "@gradus/core/authoring";
import { type Tensor, where } from "@gradus/kernels";

/** Switches that imitate the code of HesScale's authors. */
export interface ScalingCompat {
  /** `false` measures the step with √c in place of √ĉ, so a capped first step is 5.6 times as long. Default `true`. */
  readonly trustBiasCorrection?: boolean;
}

export function scalingCompat(subject: string): OptionRule<Required<ScalingCompat>> {
  return (given = {}) =>
    resolveOptions(`${subject}'s "compat"`, given as object, { trustBiasCorrection: option.boolean(true) });
}

/** √ĉ and √c, for the running average c of the squared curvature. */
export function rootMeanSquare(s: Tensor, step: Step, beta2: Hyper): { corrected: Tensor; raw: Tensor } {
  const c = step.average("c", s.square(), beta2, { debias: false });
  return { corrected: c.mul(step.debias(beta2).reciprocal()).sqrt(), raw: c.sqrt() };
}

/** `update`, shortened if need be so that ½Σ curvature·update² is at most `radius`. */
export function withinRadius(update: Tensor, curvature: Tensor, step: Step, radius: Hyper): Tensor {
  const h = where(step.frozen, 0, curvature).mul(update).dot(update);
  // WebGPU has no infinity.
  const limit = step.at(radius).mul(2).minimum(1e38);
  const scale = where(h.gt(limit), limit.div(h).sqrt(), 1);
  step.metric("scale", scale);
  return update.mul(scale);
}
