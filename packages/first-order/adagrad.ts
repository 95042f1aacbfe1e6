/**
 * Adagrad.
 *
 * @module
 */

import type { Hyper, Method } from "@gradus/core";
import { method, option, resolveOptions } from "@gradus/core/authoring";
import { withPenalty } from "./_penalty.ts";

/** Options of {@linkcode adagrad}. */
export interface AdagradOptions {
  /** The learning rate. Default 0.01. */
  readonly lr?: Hyper;
  /** How fast the rate falls with the number of steps. Default 0. */
  readonly lrDecay?: number;
  /** What s starts at. Above 0, it shortens the first steps. Default 0. */
  readonly initialAccumulator?: number;
  /** ε, which keeps the denominator above 0. Default 1e-10. */
  readonly eps?: Hyper;
  /** λ, an L2 penalty that is added to the gradient. Default 0. */
  readonly weightDecay?: Hyper;
}

/**
 * Divides each gradient by the root of all its squares so far, so rarely seen features keep large steps. Use it
 * on convex problems with sparse features. Its steps only shrink, which stalls long runs of deep networks.
 *
 * ```text
 * g ← g + λw
 * s ← s + g²
 * w ← w − lr/(1 + (t − 1)·lrDecay) · g/(√s + ε)
 * ```
 *
 * Duchi, Hazan and Singer, "Adaptive Subgradient Methods for Online Learning and Stochastic Optimization", 2011.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { adagrad } from "@gradus/first-order/adagrad";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [1] });
 * using optimizer = adagrad({ lr: 1 }).init(params);
 * optimizer.step({ w: [3] });
 * optimizer.step({ w: [4] });
 * assertAlmostEquals((await params.read()).w[0], -3 / 3 - 4 / 5, 1e-6);
 * ```
 */
export function adagrad(options: AdagradOptions = {}): Method {
  const { lr, lrDecay, initialAccumulator, eps, weightDecay } = resolveOptions("Adagrad", options, {
    lr: option.hyper("[0, ∞)", 0.01),
    lrDecay: option.number("[0, ∞)", 0),
    initialAccumulator: option.number("[0, ∞)", 0),
    eps: option.hyper("(0, ∞)", 1e-10),
    weightDecay: option.hyper("[0, ∞)", 0),
  });
  return method("adagrad", (gradient, step) => {
    const g = withPenalty(gradient, step, weightDecay);
    const squares = step.slot("s", { init: initialAccumulator });
    const s = squares.set(squares.value.add(g.square()));
    const rate = step.at(lr).div(step.count.sub(1).mul(lrDecay).add(1));
    step.metric("lr", rate);
    return g.div(s.sqrt().add(step.at(eps))).mul(rate.neg());
  });
}
