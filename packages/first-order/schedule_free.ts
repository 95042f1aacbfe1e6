/**
 * Schedule-Free AdamW.
 *
 * @module
 */

import type { Hyper, Method } from "@gradus/core";
import { method, option, resolveOptions } from "@gradus/core/authoring";
import { where } from "@gradus/kernels";
import { scaleByAdam } from "./adam.ts";
import { scaleByRms } from "./rmsprop.ts";

/** Options of {@linkcode scheduleFree}. */
export interface ScheduleFreeOptions {
  /** The learning rate. Default 0.0025. */
  readonly lr?: Hyper;
  /** β₁, how near to the average x the gradient is taken. It must be above 0. Default 0.9. */
  readonly beta1?: number;
  /** β₂, the decay of the squared gradient's average. Default 0.999. */
  readonly beta2?: Hyper;
  /** ε, which keeps the denominator above 0. Default 1e-8. */
  readonly eps?: Hyper;
  /** λ, decoupled weight decay, taken at y. Default 0. */
  readonly weightDecay?: Hyper;
  /** The steps over which the rate climbs to `lr`. Default 0. */
  readonly warmupSteps?: number;
  /** Step t counts tʳ times in the average, so values above 0 favour late steps. Default 0. */
  readonly r?: number;
  /** p: a step counts in the average as this power of the highest rate so far. Default 2. */
  readonly weightLrPower?: number;
  /** Above 0, the numerator of u is a bias-corrected average of g with this decay. Default 0. */
  readonly innerMomentum?: Hyper;
}

/**
 * AdamW with an average of its iterates in place of a falling rate. Use it when the length of a run is not known
 * in advance.
 *
 * The parameters hold y, where gradients are taken. **Evaluate and export `optimizer.evaluationParams()`**, the
 * average x. That changes no state, so there is no mode to switch back from.
 *
 * ```text
 * γ = lr·min(1, t/warmupSteps)       ω = tʳ·(max γ)ᵖ       c = ω/Σω
 * u = g/(√v̂ + ε) + λy                with Adam's v̂
 * z ← z − γu
 * x ← (1 − c)x + cz
 * y = β₁x + (1 − β₁)z
 * ```
 *
 * Defazio et al., "The Road Less Scheduled", 2024.
 *
 * @example Minimize (w − 3)².
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { scheduleFree } from "@gradus/first-order/schedule-free";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [1] });
 * using optimizer = scheduleFree({ lr: 0.5, warmupSteps: 10 }).init(params);
 * for (let i = 0; i < 300; i++) optimizer.step({ w: [2 * (params.readSync().w[0] - 3)] });
 * assertAlmostEquals((await optimizer.evaluationParams().read()).w[0], 3, 0.01);
 * ```
 */
export function scheduleFree(options: ScheduleFreeOptions = {}): Method {
  const { lr, beta1, beta2, eps, weightDecay, warmupSteps, r, weightLrPower, innerMomentum } = resolveOptions(
    "Schedule-Free AdamW",
    options,
    {
      lr: option.hyper("[0, ∞)", 0.0025),
      beta1: option.number("(0, 1]", 0.9),
      beta2: option.hyper("[0, 1)", 0.999),
      eps: option.hyper("(0, ∞)", 1e-8),
      weightDecay: option.hyper("[0, ∞)", 0),
      warmupSteps: option.integer("[0, ∞)", 0),
      r: option.number("[0, ∞)", 0),
      weightLrPower: option.number("[0, ∞)", 2),
      innerMomentum: option.hyper("[0, 1)", 0),
    },
  );
  const direction = innerMomentum === 0
    ? scaleByRms({ beta2, eps })
    : scaleByAdam({ beta1: innerMomentum, beta2, eps });
  return method("scheduleFree", (g, step) => {
    const [y, t] = [step.params, step.count];
    const z = step.slot("z", { init: y });
    const [highestRate, totalWeight] = ["highestRate", "totalWeight"].map((name) =>
      step.slot(name, { shape: [] })
    );
    // x is implied by y and z, and never stored.
    step.evaluateAt(y.add(y.sub(z.stored).mul((1 - beta1) / beta1)));

    const rate = step.at(lr).mul(t.div(Math.max(warmupSteps, 1)).minimum(1));
    const weight = t.pow(r).mul(highestRate.set(highestRate.value.maximum(rate)).pow(weightLrPower));
    const total = totalWeight.set(totalWeight.value.add(weight));
    const c = weight.div(where(total.gt(0), total, 1));
    step.metric("lr", rate);

    const u = direction.update(g, step).add(y.mul(step.at(weightDecay)));
    const change = z.value.sub(y).mul(c).add(u.mul(rate.mul(c.complement().mul(beta1).sub(1))));
    z.set(z.value.sub(u.mul(rate)));
    return change;
  });
}
