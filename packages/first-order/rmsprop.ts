/**
 * RMSprop.
 *
 * @module
 */

import type { Hyper, Method, Transform } from "@gradus/core";
import { descent, method, option, resolveOptions, transform } from "@gradus/core/authoring";
import { denominator } from "./_denominator.ts";
import { withPenalty } from "./_penalty.ts";
import { scaleByMomentum } from "./sgd.ts";

/** Options of {@linkcode scaleByRms}. */
export interface ScaleByRmsOptions {
  /** β₂, the decay of the squared gradient's average. Default 0.999. */
  readonly beta2?: Hyper;
  /** ε, which keeps the denominator above 0. Default 1e-8. */
  readonly eps?: Hyper;
  /** Divides by √(v̂ + ε) in place of √v̂ + ε. Default `false`. */
  readonly epsInside?: boolean;
  /** Divides by the gradient's standard deviation in place of its root mean square. Default `false`. */
  readonly centered?: boolean;
  /** Divides the averages by 1 − β₂ᵗ, as Adam does. Default `true`. */
  readonly debias?: boolean;
}

/** Options of {@linkcode rmsprop}. */
export interface RmspropOptions {
  /** The learning rate. Default 0.01. */
  readonly lr?: Hyper;
  /** α, the decay of the averages. Default 0.99. */
  readonly alpha?: Hyper;
  /** ε, which keeps the denominator above 0. Default 1e-8. */
  readonly eps?: Hyper;
  /** μ, the momentum of the scaled gradient. Default 0, which keeps no buffer. */
  readonly momentum?: Hyper;
  /** Divides by the gradient's standard deviation in place of its root mean square. Default `false`. */
  readonly centered?: boolean;
  /** λ, an L2 penalty that is added to the gradient. Default 0. */
  readonly weightDecay?: Hyper;
}

/** The gradient over its running root mean square, g/(√v̂ + ε). By default it is Adam's direction at β₁ = 0. */
export function scaleByRms(options: ScaleByRmsOptions = {}): Transform {
  const { beta2, eps, epsInside, centered, debias } = resolveOptions("scaleByRms", options, {
    beta2: option.hyper("[0, 1)", 0.999),
    eps: option.hyper("(0, ∞)", 1e-8),
    epsInside: option.boolean(false),
    centered: option.boolean(false),
    debias: option.boolean(true),
  });
  return transform("scaleByRms", (g, step) => {
    let v = step.average("v", g.square(), beta2, { debias });
    // Rounding can take the difference below 0.
    if (centered) v = v.sub(step.average("m", g, beta2, { debias }).square()).maximum(0);
    return g.div(denominator(v, step.at(eps), epsInside));
  });
}

/**
 * Divides each gradient by its running root mean square. It is customary in reinforcement learning, and keeps
 * half of Adam's state. It has no bias correction, so its first steps are up to lr/√(1 − α) long.
 *
 * ```text
 * g ← g + λw
 * v ← αv + (1 − α)g²         m ← αm + (1 − α)g if centered, else 0
 * b ← μb + g/(√(v − m²) + ε)
 * w ← w − lr·b
 * ```
 *
 * Tieleman and Hinton, lecture 6.5 of "Neural Networks for Machine Learning", 2012. Centered: Graves,
 * "Generating Sequences with Recurrent Neural Networks", 2013.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { rmsprop } from "@gradus/first-order/rmsprop";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [1] });
 * using optimizer = rmsprop({ lr: 0.01, alpha: 0.99 }).init(params);
 * optimizer.step({ w: [42] });
 * assertAlmostEquals((await params.read()).w[0], -0.1, 1e-6);
 * ```
 */
export function rmsprop(options: RmspropOptions = {}): Method {
  const { lr, alpha, eps, momentum, centered, weightDecay } = resolveOptions("RMSprop", options, {
    lr: option.hyper("[0, ∞)", 0.01),
    alpha: option.hyper("[0, 1)", 0.99),
    eps: option.hyper("(0, ∞)", 1e-8),
    momentum: option.hyper("[0, 1)", 0),
    centered: option.boolean(false),
    weightDecay: option.hyper("[0, ∞)", 0),
  });
  const normalize = scaleByRms({ beta2: alpha, eps, centered, debias: false });
  const smooth = scaleByMomentum({ momentum });
  return method("rmsprop", (g, step) => {
    const scaled = normalize.update(withPenalty(g, step, weightDecay), step);
    return descent(smooth.update(scaled, step), step, { lr });
  });
}
