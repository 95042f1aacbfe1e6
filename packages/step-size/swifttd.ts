/**
 * SwiftTD, linear or as the last layer of a network, and the forms of its paper's appendix.
 *
 * @module
 */

import { option, resolveOptions } from "@gradus/core/authoring";
import { type DenseRule, DenseTdLearner } from "./_dense.ts";
import { preprintStep, swiftTdStep } from "./_swifttd_dense.ts";
import { settle, SWIFT_TD_RULES, type SwiftTdSettings } from "./_swifttd_settings.ts";
import { SparseSwiftTd } from "./_swifttd_sparse.ts";
import type { TdMethod } from "./learner.ts";

export type { SwiftTdSettings };
export { idbdTd, type IdbdTdOptions } from "./idbd_td.ts";
export { swiftTdNetwork, type SwiftTdNetworkOptions, type WithReward } from "./swifttd_network.ts";

/** Options of {@linkcode swiftTd}. */
export interface SwiftTdOptions extends Partial<SwiftTdSettings> {
  /** Whose meta-traces are cleared when the bound is hit. `"all"` is for dense learners only. Default `"active"`. */
  readonly onBound?: "active" | "all";
  /**
   * `preprint` follows the authors' code of April 2024, for dense learners only. It has no `alphaMin` or
   * `onBound`, and divides by α + `eps` (default 1e-8).
   */
  readonly compat?: { readonly preprint?: boolean; readonly eps?: number };
}

/**
 * True Online TD(λ) that learns a step size for each feature, and bounds each step so that it cannot overshoot.
 * Use it to predict a discounted sum online from many features, of which most are useless. With a few good
 * features, a tuned `trueOnlineTd` comes close. The bound does not make a bad `alpha0` good.
 *
 * ```text
 * v = w·x      δ = r + γv − vOld
 * Δw = δz − zδ·vδ                 β ← clamp(β + θ(δ − vδ)p/α, ln alphaMin, ln η),  α = e^β
 * hOld ← h     h ← hTemp + δz̄ − zδ·vδ        z, z̄, p ← γλ·(z, z̄, p)
 * τ = Σαx²     b = z·x     vδ ← Δw·x        zδ ← min(1, η/τ)·αx
 * if τ > η:    β ← β + x² ln decay,  and h, hOld, z̄ ← 0 where x ≠ 0
 * z ← z + zδ(1 − b)     p ← p + hOld·x      z̄ ← z̄ + zδ(1 − b − z̄x)
 * hTemp ← h − hOld·x(z − zδ) − h·zδ·x
 * ```
 *
 * Javed, Sharifnassab and Sutton, "SwiftTD: A Fast and Robust Algorithm for Temporal Difference Learning", 2024.
 * The rule is that of their code of October 2025, with two repairs: the floor of the step sizes takes effect, and
 * negative traces are not pruned early. Episodes are our addition.
 *
 * @example The value of the second of two states, which ends an episode with a reward of 1.
 * ```ts
 * import { swiftTd } from "@gradus/step-size/swifttd";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using learner = swiftTd({ gamma: 0.9, alpha0: 0.1 }).sparse(1_000_000);
 * for (let episode = 0; episode < 200; episode++) {
 *   learner.step([17], 0);
 *   learner.step([999_999], 0);
 *   learner.endEpisode(1);
 * }
 * assertAlmostEquals(learner.predict([999_999]), 1, 1e-3);
 * assertAlmostEquals(learner.predict([17]), 0.9, 1e-3);
 * ```
 */
export function swiftTd(options: SwiftTdOptions = {}): TdMethod {
  const { onBound, compat, ...resolved } = resolveOptions("SwiftTD", options, {
    ...SWIFT_TD_RULES,
    onBound: option.choice(["active", "all"], "active"),
    compat: (given = {}) =>
      resolveOptions('the "compat" of SwiftTD', given as object, {
        preprint: option.boolean(false),
        eps: option.number("(0, ∞)", 1e-8),
      }),
  });
  const settings = settle(resolved);
  const rule: DenseRule = {
    name: compat.preprint ? "swiftTdPreprint" : "swiftTd",
    subject: "SwiftTD",
    update: (sample, step) =>
      compat.preprint
        ? preprintStep(sample, step, settings, compat.eps)
        : swiftTdStep(sample, step, settings, onBound).change,
  };
  return {
    dense: (device, size) => new DenseTdLearner(rule, device, size),
    sparse(size, sparseOptions) {
      if (compat.preprint || onBound === "all") {
        const form = compat.preprint ? '"compat.preprint"' : 'onBound: "all"';
        throw new TypeError(`Cannot create a sparse SwiftTD: ${form} touches every feature; use dense()`);
      }
      return new SparseSwiftTd(rule, settings, size, sparseOptions);
    },
  };
}
