/**
 * AdaMuon.
 *
 * @module
 */

import type { Hyper, Method, Selector } from "@gradus/core";
import { descent, option, resolveOptions } from "@gradus/core/authoring";
import type { AdamWOptions } from "@gradus/first-order/adamw";
import { scaleByRms } from "@gradus/first-order/rmsprop";
import { scaleByMomentum } from "@gradus/first-order/sgd";
import { constant } from "@gradus/kernels";
import { adamwBesideMuon, auxRules, isEmbeddingOrHead, withAux } from "./_aux.ts";
import { orthogonalizeEach } from "./_matrices.ts";

/** Options of {@linkcode adaMuon}. */
export interface AdaMuonOptions {
  /** The learning rate, on AdamW's scale. Default 6e-4. */
  readonly lr?: Hyper;
  /** λ: each step shrinks the matrices by the share lr·λ. Default 0.1. */
  readonly weightDecay?: Hyper;
  /** β, the decay of both M and V. Default 0.95. */
  readonly beta?: Hyper;
  /** ε, which keeps both denominators above 0. Default 1e-8. */
  readonly eps?: Hyper;
  /** The rounds of Newton-Schulz. Default 5. */
  readonly nsSteps?: number;
  /** Looks one step ahead, as the authors' code does and their paper does not. Default `true`. */
  readonly nesterov?: boolean;
  /** Orthogonalizes the sign of N. With `false` it takes N itself, and steps fade once ‖N‖ is far below 1e-7. Default `true`. */
  readonly sign?: boolean;
  /** Keeps V. With `false`, U = O. Default `true`. */
  readonly variance?: boolean;
  /**
   * The matrices that take AdamW, as biases and tensors with fewer than 2 axes always do. It replaces the
   * default, which is those with the role `"embedding"` or `"head"`.
   */
  readonly auxParams?: Selector;
  /** Changes to that AdamW, which has `lr`, `beta2` 0.95, and `weightDecay` on its matrices alone. */
  readonly aux?: AdamWOptions;
}

/**
 * Muon on the sign of the momentum, with a second moment of the result, rescaled so that AdamW's rate carries
 * over. It is meant for the hidden matrices of large transformers. On small networks it beats AdamW but loses to
 * `muon`, which also keeps one buffer fewer. Its steps never shrink by themselves, so give it a falling rate.
 *
 * ```text
 * M ← βM + G                 N = G + βM, or M without nesterov
 * O = NS(sign N)
 * V ← βV + (1 − β)O²         U = O/(√V + ε)
 * W ← (1 − lr·λ)W − lr·0.2·√(mn)/(‖U‖ + ε)·U
 * ```
 *
 * An entry of N near 0 can take another sign on another device, so compare long runs by their loss.
 *
 * Si, Zhang and Shen, "AdaMuon: Adaptive Muon Optimizer", 2025.
 *
 * @example Every step has a root mean square of 0.2·lr.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { adaMuon } from "@gradus/orthogonal/adamuon";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2, 3] });
 * using optimizer = adaMuon({ lr: 0.1 }).init(params);
 * optimizer.step({ w: [1, -2, 3, 4, 5, 6] });
 * assertAlmostEquals(Math.hypot(...(await params.read()).w) / Math.sqrt(6), 0.02, 1e-6);
 * ```
 */
export function adaMuon(options: AdaMuonOptions = {}): Method {
  const { lr, weightDecay, beta, eps, nsSteps, nesterov, sign, variance, aux, auxParams } = resolveOptions(
    "AdaMuon",
    options,
    {
      lr: option.hyper("[0, ∞)", 6e-4),
      weightDecay: option.hyper("[0, ∞)", 0.1),
      beta: option.hyper("[0, 1)", 0.95),
      eps: option.hyper("(0, ∞)", 1e-8),
      nsSteps: option.integer("[1, 100]", 5),
      nesterov: option.boolean(true),
      sign: option.boolean(true),
      variance: option.boolean(true),
      ...auxRules(isEmbeddingOrHead),
    },
  );
  const smooth = scaleByMomentum({ momentum: beta, nesterov: nesterov && beta !== 0 });
  const normalize = scaleByRms({ beta2: beta, eps, debias: false });
  return withAux("adaMuon", auxParams, adamwBesideMuon({ lr, weightDecay }, aux), (g, step) => {
    const { layout } = step;
    const n = smooth.update(g, step);
    const o = orthogonalizeEach(sign ? n.sign() : n, layout, { steps: nsSteps });
    const u = variance ? normalize.update(o, step) : o;
    const gamma = constant(layout.sizes).sqrt().mul(0.2).div(layout.sum(u.square()).sqrt().add(step.at(eps)));
    return descent(u.mul(layout.spread(gamma)), step, { lr, weightDecay });
  });
}
