/**
 * True Online TD(λ).
 *
 * @module
 */

import { option, resolveOptions } from "@gradus/core/authoring";
import { type DenseRule, DenseTdLearner } from "./_dense.ts";
import { TD_RULES } from "./_swifttd_settings.ts";
import { SparseSwiftTd } from "./_swifttd_sparse.ts";
import { trueOnlineWeights } from "./_td_bases.ts";
import type { TdMethod } from "./learner.ts";

/** Options of {@linkcode trueOnlineTd}. */
export interface TrueOnlineTdOptions {
  /** The step size. Keep it well below 1/Σx². Default 0.01. */
  readonly lr?: number;
  /** γ, the discount. Default 0.99. */
  readonly gamma?: number;
  /** λ, how far back an error is credited. Default 0.95. */
  readonly lambda?: number;
}

/**
 * Linear TD learning that matches, at each step, what going over the whole stream again with λ-returns would give.
 * It is the baseline for online linear prediction, and hard to beat on a few good features once `lr` is tuned.
 *
 * With x the previous features and x′ the new ones, V = w·x and V′ = w·x′:
 *
 * ```text
 * z ← γλz + lr(1 − γλ z·x)x
 * w ← w + (r + γV′ − vOld)z − lr(V − vOld)x        vOld ← V′
 * ```
 *
 * Van Seijen, Mahmood, Pilarski, Machado and Sutton, "True Online Temporal-Difference Learning", 2016.
 *
 * @example A reward of 1 for ever is worth 2 at γ = ½.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { trueOnlineTd } from "@gradus/step-size/true-online-td";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * using learner = trueOnlineTd({ lr: 0.1, gamma: 0.5 }).dense(device, 2);
 * for (let t = 0; t < 300; t++) learner.step([1, 0], 1);
 * assertAlmostEquals(learner.predict([1, 0]), 2, 1e-3);
 * ```
 */
export function trueOnlineTd(options: TrueOnlineTdOptions = {}): TdMethod {
  const { lr, ...discounts } = resolveOptions("True Online TD(λ)", options, {
    lr: option.number("(0, ∞)", 1e-2),
    ...TD_RULES,
  });
  const rule: DenseRule = {
    name: "trueOnlineTd",
    subject: "True Online TD(λ)",
    lr,
    update: (sample, step) => trueOnlineWeights(sample, step, lr, discounts).change,
  };
  // SwiftTD with fixed step sizes and no bound is this very method.
  const plain = { ...discounts, alpha0: lr, theta: 0, eta: Infinity, decay: 1, alphaMin: lr };
  return {
    dense: (device, size) => new DenseTdLearner(rule, device, size),
    sparse: (size, sparseOptions) => new SparseSwiftTd(rule, plain, size, sparseOptions),
  };
}
