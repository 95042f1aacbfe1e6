/**
 * AdaHesScale, and step-size scaling for any method. Both take any estimator; HesScale's own are in
 * `@gradus/curvature/hesscale`.
 *
 * @module
 */

import type { Hyper, Method } from "@gradus/core";
import { checkKind, descent, method, option, resolveOptions } from "@gradus/core/authoring";
import { rootMeanSquare, type ScalingCompat, scalingCompat, withinRadius } from "./_step_size_scaling.ts";
import { type Estimator, estimatorOption } from "./estimator.ts";

export type { ScalingCompat };

/** Options of {@linkcode adaHesScale}. */
export interface AdaHesScaleOptions<Needs> {
  /** Gives the curvature S: `hesScale()` in the paper, or `hesScaleGn()` for AdaHesScaleGN. */
  readonly estimator: Estimator<Needs>;
  /** The learning rate. Tune it: Adam's does not carry over. Default 1e-5. */
  readonly lr?: Hyper;
  /** β₁, the decay of the gradient's average. Default 0.9. */
  readonly beta1?: Hyper;
  /** β₂, the decay of the squared curvature's average. Default 0.999. */
  readonly beta2?: Hyper;
  /** ε. Where S is near 0 the step nears lr·g/ε, so raise it, or set `radius`, if training jumps. Default 1e-8. */
  readonly eps?: Hyper;
  /** Caps each step as {@linkcode scaleStepSize} does, with no further state. Default: no cap. */
  readonly radius?: Hyper;
  /** Imitates the authors' code. */
  readonly compat?: ScalingCompat;
}

/** Options of {@linkcode scaleStepSize}. */
export interface ScaleStepSizeOptions<Needs> {
  /** Gives the curvature S. */
  readonly estimator: Estimator<Needs>;
  /** Δ, the most that ½Σ√ĉ·U² may be. Default 1e-8, the paper's for control tasks; supervised runs want about 1e-4. */
  readonly radius?: Hyper;
  /** β₂, the decay of the squared curvature's average. Default 0.999. */
  readonly beta2?: Hyper;
  /** Imitates the authors' code. */
  readonly compat?: ScalingCompat;
}

/**
 * Adam with the Hessian's diagonal S in place of the gradient in its denominator. Use it on a chain of layers, where
 * HesScale gives S for one more backward pass and with no noise.
 *
 * ```text
 * m ← β₁m + (1 − β₁)g        m̂ = m/(1 − β₁ᵗ)
 * c ← β₂c + (1 − β₂)S²       ĉ = c/(1 − β₂ᵗ)
 * w ← w − lr·m̂/(√ĉ + ε)
 * ```
 *
 * Elsayed, Farrahi, Dangel and Mahmood, "Revisiting Scalable Hessian Diagonal Approximations for Applications in
 * Reinforcement Learning", 2024.
 *
 * @example With a rate of 1, the first step is Newton's.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { adaHesScale, suppliedDiagonal } from "@gradus/curvature";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2] });
 * using optimizer = adaHesScale({ estimator: suppliedDiagonal(), lr: 1 }).init(params);
 * optimizer.step({ w: [-8, 64] }, { hessDiag: { w: [4, 64] } });
 * assertEquals((await params.read()).w.map((x) => +x.toFixed(4)), Float32Array.of(2, -1));
 * ```
 */
export function adaHesScale<Needs extends object>(
  options: AdaHesScaleOptions<Needs>,
): Method<NoInfer<Needs>> {
  const { estimator, lr, beta1, beta2, eps, radius, compat } = resolveOptions("AdaHesScale", options, {
    estimator: estimatorOption<Needs>(),
    lr: option.hyper("[0, ∞)", 1e-5),
    beta1: option.hyper("[0, 1)", 0.9),
    beta2: option.hyper("[0, 1)", 0.999),
    eps: option.hyper("(0, ∞)", 1e-8),
    radius: option.optional(option.hyper("(0, ∞]")),
    compat: scalingCompat("AdaHesScale"),
  });
  return method<Needs>("adaHesScale", (g, step) => {
    const { corrected, raw } = rootMeanSquare(estimator.trace(step), step, beta2);
    const update = descent(step.average("m", g, beta1).div(corrected.add(step.at(eps))), step, { lr });
    if (radius === undefined) return update;
    return withinRadius(update, compat.trustBiasCorrection ? corrected : raw, step, radius);
  });
}

/**
 * Shortens any method's update U to a trust region that is measured by the curvature S, so that too large a rate
 * does little harm. It reports the factor as the metric `scale`. Give an actor and a critic one each.
 *
 * ```text
 * c ← β₂c + (1 − β₂)S²       ĉ = c/(1 − β₂ᵗ)
 * w ← w + min(1, √(2Δ/Σ√ĉ·U²))·U
 * ```
 *
 * Algorithm 3 of the paper of {@linkcode adaHesScale}.
 *
 * @example A rate of 1000 does no harm.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { scaleStepSize, suppliedDiagonal } from "@gradus/curvature";
 * import { adam } from "@gradus/first-order";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [1] });
 * const scaled = scaleStepSize(adam({ lr: 1000 }), { estimator: suppliedDiagonal(), radius: 0.02 });
 * using optimizer = scaled.init(params);
 * optimizer.step({ w: [1] }, { hessDiag: { w: [4] } });
 * assertAlmostEquals((await params.read()).w[0], -0.1, 1e-6);
 * ```
 */
export function scaleStepSize<Inner extends object, Needs extends object>(
  inner: Method<Inner>,
  options: ScaleStepSizeOptions<Needs>,
): Method<NoInfer<Inner & Needs>> {
  checkKind("scaleStepSize", "method", inner);
  const { estimator, radius, beta2, compat } = resolveOptions("scaleStepSize", options, {
    estimator: estimatorOption<Needs>(),
    radius: option.hyper("(0, ∞]", 1e-8),
    beta2: option.hyper("[0, 1)", 0.999),
    compat: scalingCompat("scaleStepSize"),
  });
  return method<Inner & Needs>("scaleStepSize", (g, step) => {
    const { corrected, raw } = rootMeanSquare(estimator.trace(step), step, beta2);
    return withinRadius(inner.update(g, step), compat.trustBiasCorrection ? corrected : raw, step, radius);
  });
}
