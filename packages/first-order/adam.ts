/**
 * Adam and AMSGrad.
 *
 * @module
 */

import type { Hyper, Method, Transform } from "@gradus/core";
import { descent, method, option, resolveOptions, transform } from "@gradus/core/authoring";
import { ADAM_RULES } from "./_adam_options.ts";
import { denominator } from "./_denominator.ts";
import { withPenalty } from "./_penalty.ts";

/** Options of {@linkcode scaleByAdam}. */
export interface ScaleByAdamOptions {
  /** β₁, the decay of the gradient's average. Default 0.9. */
  readonly beta1?: Hyper;
  /** β₂, the decay of the squared gradient's average. Default 0.999. */
  readonly beta2?: Hyper;
  /** ε, which keeps the denominator above 0. Gradients far below it move the weights little. Default 1e-8. */
  readonly eps?: Hyper;
  /** Divides by the largest v so far, as AMSGrad does. It costs a third buffer. Default `false`. */
  readonly amsgrad?: boolean;
  /** Divides by √(v̂ + ε) in place of √v̂ + ε. Default `false`. */
  readonly epsInside?: boolean;
}

/** Options of {@linkcode adam}. */
export interface AdamOptions extends ScaleByAdamOptions {
  /** The learning rate. Default 1e-3. */
  readonly lr?: Hyper;
  /** λ, an L2 penalty that is added to the gradient. Default 0. */
  readonly weightDecay?: Hyper;
}

/** The direction of {@linkcode adam}, m̂/(√v̂ + ε), with no rate, sign or decay. */
export function scaleByAdam(options: ScaleByAdamOptions = {}): Transform {
  const { beta1, beta2, eps, amsgrad, epsInside } = resolveOptions("scaleByAdam", options, ADAM_RULES);
  return transform("scaleByAdam", (g, step) => {
    const mHat = step.average("m", g, beta1);
    let v = step.average("v", g.square(), beta2, { debias: false });
    if (amsgrad) {
      const vMax = step.slot("vMax");
      v = vMax.set(vMax.value.maximum(v));
    }
    const vHat = v.mul(step.debias(beta2).reciprocal());
    return mHat.div(denominator(vHat, step.at(eps), epsInside));
  });
}

/**
 * Adam gives each weight a step size of its own, from running averages of its gradient and of that gradient's
 * square. Use it to match a run that has an L2 penalty; otherwise prefer `adamw`, which is the same at λ = 0.
 *
 * ```text
 * g ← g + λw
 * m ← β₁m + (1 − β₁)g        m̂ = m/(1 − β₁ᵗ)
 * v ← β₂v + (1 − β₂)g²       v̂ = v/(1 − β₂ᵗ)
 * w ← w − lr·m̂/(√v̂ + ε)
 * ```
 *
 * Kingma and Ba, "Adam: A Method for Stochastic Optimization", 2015. AMSGrad: Reddi, Kale and Kumar, "On the
 * Convergence of Adam and Beyond", 2018.
 *
 * @example The first step moves each weight by `lr`, whatever the size of its gradient.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { adam } from "@gradus/first-order/adam";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2] });
 * using optimizer = adam({ lr: 0.1 }).init(params);
 * optimizer.step({ w: [500, -0.02] });
 * const { w } = await params.read();
 * assertAlmostEquals(w[0], -0.1, 1e-6);
 * assertAlmostEquals(w[1], 0.1, 1e-6);
 * ```
 */
export function adam(options: AdamOptions = {}): Method {
  const { lr, weightDecay, ...rest } = resolveOptions("Adam", options, {
    lr: option.hyper("[0, ∞)", 1e-3),
    weightDecay: option.hyper("[0, ∞)", 0),
    ...ADAM_RULES,
  });
  const direction = scaleByAdam(rest);
  return method(
    "adam",
    (g, step) => descent(direction.update(withPenalty(g, step, weightDecay), step), step, { lr }),
  );
}
