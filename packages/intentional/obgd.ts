/**
 * Overshooting-bounded gradient descent, the optimizer of the stream-x agents.
 *
 * @module
 */

import type { Hyper, Method, WithDelta } from "@gradus/core";
import { method, needs, option, resolveOptions, type Step } from "@gradus/core/authoring";
import type { Tensor } from "@gradus/kernels";
import { eligibilityTrace } from "./_trace.ts";

/** Options of {@linkcode obgd}. */
export interface ObgdOptions {
  /** The largest step size. While the bound holds the step back, it has no effect. Default 1. */
  readonly lr?: Hyper;
  /** κ: no step is longer than 1/κ in the 1-norm, and 0 gives plain TD(λ). Default 2, for values; use 3 for a policy. */
  readonly kappa?: Hyper;
  /** γ, the discount. It must be the one in the TD error. Default 0.99. */
  readonly gamma?: Hyper;
  /** λ, how far back an error is credited. Default 0.8. */
  readonly lambda?: Hyper;
}

/** Options of {@linkcode adaptiveObgd}. */
export interface AdaptiveObgdOptions extends ObgdOptions {
  /** The decay of the mean of (δz)². Default 0.999. */
  readonly beta2?: Hyper;
  /** Added to that mean, under the root. Default 1e-8. */
  readonly eps?: Hyper;
}

const RULES = {
  lr: option.hyper("[0, ∞)", 1),
  kappa: option.hyper("[0, ∞)", 2),
  gamma: option.hyper("[0, 1]", 0.99),
  lambda: option.hyper("[0, 1]", 0.8),
};

function boundedStep(direction: Tensor, step: Step<WithDelta>, lr: Hyper, kappa: Hyper): Tensor {
  const delta = step.need(needs.delta);
  const overshoot = step.at(lr).mul(step.at(kappa)).mul(delta.abs().maximum(1)).mul(direction.abs().sum());
  const rate = step.at(lr).div(overshoot.maximum(1));
  step.metric("lr", rate);
  return direction.mul(rate.mul(delta));
}

/**
 * TD(λ) whose step size shrinks whenever a step might overshoot its target. It trains a network on a stream with
 * no tuning, provided that **rewards are scaled** so that δ is near 1. Intentional TD does not depend on that.
 *
 * `step` takes the gradient g of an **output** (a value, or log π), not of a loss, and the TD error δ. Pass `reset`
 * with an episode's last transition. The norm runs over all tensors.
 *
 * ```text
 * z ← γλz + g
 * M = lr·κ·max(1, |δ|)·‖z‖₁
 * w ← w + lr / max(1, M)·δ·z
 * z ← 0 if reset
 * ```
 *
 * Its metric `lr` is the step size that it used.
 *
 * Elsayed, Vasan and Mahmood, "Streaming Deep Reinforcement Learning Finally Works", 2024.
 *
 * @example However large the error, the weights move by at most 1/κ.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { obgd } from "@gradus/intentional/obgd";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2] });
 * using learner = obgd({ kappa: 2 }).init(params);
 * learner.step({ w: [3, -1] }, { delta: 1024 });
 * assertEquals((await params.read()).w, Float32Array.of(0.375, -0.125));
 * ```
 */
export function obgd(options: ObgdOptions = {}): Method<WithDelta> {
  const { lr, kappa, gamma, lambda } = resolveOptions("ObGD", options, RULES);
  return method<WithDelta>("obgd", (g, step) => {
    const z = eligibilityTrace(g, step, step.at(gamma).mul(step.at(lambda)));
    return boundedStep(z, step, lr, kappa);
  });
}

/**
 * {@linkcode obgd} with each weight's step scaled as in RMSprop, from the same paper. Try it where the weights'
 * gradients differ widely in size.
 *
 * ```text
 * z ← γλz + g
 * u = z / √(bias-corrected mean of (δz)² at β₂ + eps)
 * M = lr·κ·max(1, |δ|)·‖u‖₁
 * w ← w + lr / max(1, M)·δ·u
 * z ← 0 if reset
 * ```
 *
 * @example At first all weights move alike.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { adaptiveObgd } from "@gradus/intentional/obgd";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2] });
 * using learner = adaptiveObgd().init(params);
 * learner.step({ w: [100, 1] }, { delta: 1 });
 * for (const weight of (await params.read()).w) assertAlmostEquals(weight, 0.25, 1e-6);
 * ```
 */
export function adaptiveObgd(options: AdaptiveObgdOptions = {}): Method<WithDelta> {
  const { lr, kappa, gamma, lambda, beta2, eps } = resolveOptions("adaptive ObGD", options, {
    ...RULES,
    beta2: option.hyper("[0, 1)", 0.999),
    eps: option.hyper("(0, ∞)", 1e-8),
  });
  return method<WithDelta>("adaptiveObgd", (g, step) => {
    const z = eligibilityTrace(g, step, step.at(gamma).mul(step.at(lambda)));
    // δ and g may each be safe to square while their product is not.
    const update = step.check('"delta" times the trace', z.mul(step.need(needs.delta)));
    const u = z.div(step.average("v", update.square(), beta2).add(step.at(eps)).sqrt());
    return boundedStep(u, step, lr, kappa);
  });
}
