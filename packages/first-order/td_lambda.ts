/**
 * TD(λ).
 *
 * @module
 */

import type { Hyper, Method, WithDelta } from "@gradus/core";
import { method, needs, option, resolveOptions } from "@gradus/core/authoring";
import { where } from "@gradus/kernels";

/** Options of {@linkcode tdLambda}. */
export interface TdLambdaOptions {
  /** The step size. Default 1e-3. */
  readonly lr?: Hyper;
  /** γ, the discount. It must be the one in the TD error. Default 0.99. */
  readonly gamma?: Hyper;
  /** λ, how far back an error is credited: from one step at 0 to the whole episode at 1. Default 0.8. */
  readonly lambda?: Hyper;
}

/**
 * Learns a prediction from one transition at a time, with an accumulating eligibility trace. It is the baseline
 * of streaming learning; its step size must be tuned to the scale of the features and rewards.
 *
 * `step` takes the gradient g of the **prediction** V(s), not of a loss, and the TD error
 * δ = r + γV(s′) − V(s). Pass `reset` with an episode's last transition.
 *
 * ```text
 * z ← γλz + g
 * w ← w + lr·δ·z
 * z ← 0 if reset
 * ```
 *
 * Sutton, "Learning to Predict by the Methods of Temporal Differences", 1988.
 *
 * @example A reward of 1 in the second of two states is credited to both.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { tdLambda } from "@gradus/first-order/td-lambda";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { values: [2] });
 * using learner = tdLambda({ lr: 0.5, gamma: 1, lambda: 0.5 }).init(params);
 * learner.step({ values: [1, 0] }, { delta: 0 });
 * learner.step({ values: [0, 1] }, { delta: 1, reset: true });
 * assertEquals((await params.read()).values, Float32Array.of(0.25, 0.5));
 * ```
 */
export function tdLambda(options: TdLambdaOptions = {}): Method<WithDelta> {
  const { lr, gamma, lambda } = resolveOptions("TD(λ)", options, {
    lr: option.hyper("[0, ∞)", 1e-3),
    gamma: option.hyper("[0, 1]", 0.99),
    lambda: option.hyper("[0, 1]", 0.8),
  });
  return method<WithDelta>("tdLambda", (g, step) => {
    const trace = step.slot("z");
    const z = trace.value.mul(step.at(gamma).mul(step.at(lambda))).add(g);
    trace.set(where(step.need(needs.reset), 0, z.flushSubnormals()));
    step.gauge("lr", step.at(lr));
    return z.mul(step.at(lr).mul(step.need(needs.delta)));
  });
}
