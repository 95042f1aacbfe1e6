/**
 * Sophia-H and Sophia-G.
 *
 * @module
 */

import type { Hyper, Method, WithHvp } from "@gradus/core";
import { descent, method, option, resolveOptions } from "@gradus/core/authoring";
import type { Tensor } from "@gradus/kernels";
import { type Estimator, estimatorOption } from "./estimator.ts";
import { hutchinson } from "./hutchinson.ts";

/** Options of {@linkcode sophia}. */
export interface SophiaOptions<Needs = WithHvp> {
  /** Gives the curvature. Default: Gaussian `hutchinson` (Sophia-H). `gaussNewtonBartlett()` makes Sophia-G. */
  readonly estimator?: Estimator<Needs>;
  /** The learning rate, and so the longest move of a weight. The paper takes 0.8 of AdamW's. Default 6e-4. */
  readonly lr?: Hyper;
  /** β₁, the decay of the gradient's average. Default 0.96. */
  readonly beta1?: Hyper;
  /** β₂, the decay of the curvature's average at each refresh. Default 0.99. */
  readonly beta2?: Hyper;
  /**
   * γ. Double or halve it until the metric `unclippedShare` is 0.1 to 0.5. Default 0.01, or 0.05 with an estimator
   * that is never negative.
   */
  readonly gamma?: Hyper;
  /** ε, the least denominator. Default 1e-12. */
  readonly eps?: Hyper;
  /** k: the curvature is refreshed in calls 0, k, 2k, … Default 10. */
  readonly interval?: number;
  /** λ: each step shrinks the weights by the share lr·λ. Default 0.2. */
  readonly weightDecay?: Hyper;
}

/**
 * Sophia takes a Newton step in each coordinate where that is small, and a step of `lr` against the momentum's sign
 * elsewhere, negative curvature included. It is meant for long runs on large batches: h takes about 1000 steps to
 * build up, and until then most steps are clipped.
 *
 * ```text
 * m ← β₁m + (1 − β₁)g
 * h ← β₂h + (1 − β₂)·estimate          every k steps
 * w ← w − lr·(clamp(m/max(γh, ε), −1, 1) + λw)
 * ```
 *
 * It needs what its estimator needs, and uses that only in a refresh. The needs may come from a smaller batch
 * than the gradient. The paper's ablations, and the full-Hessian step of its proof, are left out.
 *
 * Liu, Li, Hall, Liang and Ma, "Sophia: A Scalable Stochastic Second-order Optimizer for Language Model
 * Pre-training", 2023.
 *
 * @example Curvatures of 1000 and 0.001 are solved equally fast.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { sophia } from "@gradus/curvature/sophia";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: { shape: [2], data: [1, 1] } });
 * const hvp = ({ w }: Record<string, ArrayLike<number>>) => ({ w: [1000 * w[0], 0.001 * w[1]] });
 * using optimizer = sophia({ lr: 0.05, gamma: 1, beta1: 0.5, beta2: 0.9, interval: 2 }).init(params);
 * for (let i = 0; i < 200; i++) optimizer.step(hvp(params.readSync()), { hvp });
 * for (const x of params.readSync().w) assertAlmostEquals(x, 0, 1e-3);
 * ```
 */
export function sophia<Needs extends object = WithHvp>(
  options: SophiaOptions<Needs> = {},
): Method<NoInfer<Needs>> {
  const { estimator, lr, beta1, beta2, gamma, eps, interval, weightDecay } = resolveOptions(
    "Sophia",
    options,
    {
      estimator: estimatorOption<Needs>(hutchinson({ distribution: "gaussian" })),
      lr: option.hyper("[0, ∞)", 6e-4),
      beta1: option.hyper("[0, 1)", 0.96),
      beta2: option.hyper("[0, 1)", 0.99),
      gamma: option.hyper("[0, ∞)", options?.estimator?.signed === false ? 0.05 : 0.01),
      eps: option.hyper("(0, ∞)", 1e-12),
      interval: option.integer("[1, ∞)", 10),
      weightDecay: option.hyper("[0, ∞)", 0.2),
    },
  );
  return method<Needs>("sophia", (g, step) => {
    const m = step.average("m", g, beta1, { debias: false });
    const h = step.slot("h");
    if (step.every(interval)) step.average("h", estimator.trace(step), beta2, { debias: false });

    const floored = (curvature: Tensor) => curvature.mul(step.at(gamma)).maximum(step.at(eps));
    step.gauge("unclippedShare", step.slot("m").stored.abs().lt(floored(h.stored)).mean());
    // Dividing by at least |m| is the clamp, in a form that cannot overflow.
    return descent(m.div(floored(h.value).maximum(m.abs())), step, { lr, weightDecay });
  });
}
