/**
 * MetaOptimize, which learns the step size of another optimizer during training.
 *
 * @module
 */

import type { Hyper, Method, NoNeeds, Transform } from "@gradus/core";
import { checkKind, method, option, resolveOptions } from "@gradus/core/authoring";
import { scaleByAdam } from "@gradus/first-order/adam";
import { scaleByLion } from "@gradus/first-order/lion";
import { type Blocks, BLOCKS_RULE } from "./_blocks.ts";
import { EXPERIMENT_RULES } from "./_experiment_rules.ts";
import { hessianFreeStep } from "./_hessian_free.ts";
import { checkStart, type MetaOptions, metaRules } from "./_meta_options.ts";

export type { Blocks, MetaOptions };
export {
  metaOptimizeHessian,
  type MetaOptimizeHessianOptions,
  type WithThirdDerivative,
} from "./metaoptimize_hessian.ts";
export { metaOptimizeHg, type MetaOptimizeHgOptions } from "./metaoptimize_hg.ts";

/** Options of {@linkcode metaOptimize}. */
export interface MetaOptimizeOptions<Needs = NoNeeds> extends MetaOptions {
  /** Gives the weights' direction. Any transform will do, and its needs become the method's. Default `scaleByAdam()`. */
  readonly base?: Transform<Needs>;
  /** Gives the direction of ln α. Default `scaleByLion()`, which works at any scale of the meta-gradient. */
  readonly meta?: Transform;
  /** κ: each step shrinks the weights by the share ακ, which is held below 1. The paper uses 0.1. Default 0. */
  readonly weightDecay?: Hyper;
  /** Which weights share a step size. Default `"all"`. */
  readonly blocks?: Blocks;
  /**
   * In place of `base` or `meta`, an optimizer of the authors' experiments. `"sum"` is their Adam, whose momentum
   * is a plain sum, so that it steps ten times as far. `"delayed"` is their SGD, which uses last step's momentum.
   */
  readonly compat?: { readonly base?: "sum" | "delayed"; readonly meta?: "sum" | "delayed" };
}

function pickRule<Needs extends NoNeeds>(
  role: "base" | "meta",
  given: Transform<Needs> | undefined,
  quirk: "sum" | "delayed" | undefined,
): Transform<Needs> | undefined {
  if (given === undefined) return quirk && EXPERIMENT_RULES[quirk];
  if (quirk) throw new TypeError(`Cannot create MetaOptimize: give "${role}" or "compat.${role}", not both`);
  checkKind(`the "${role}" of MetaOptimize`, "transform", given);
  return given;
}

/**
 * Finds the step size α of any optimizer while it trains, from a start that may be far too small. Use it in place
 * of a sweep or a schedule, on runs of thousands of steps: by default α changes by 0.1% a step, so a factor of
 * 1,000 takes 6,900 steps. It keeps one buffer more than its base, and reads nothing back.
 *
 * The trace h estimates how the weights depend on β = ln α, with the loss's curvature taken for zero:
 *
 * ```text
 * z  = Σ h·g                 over each block
 * Δw = −α·(base(g) + κw)
 * h ← γ(1 − κα)h + Δw
 * β ← min(β − η·meta(z), ln maxLr)
 * ```
 *
 * The metric `lr` is α, or its geometric mean. With several blocks, `lr/NAME` gives it for each tensor or named
 * block, and `lr/0`, `lr/1`, … for those of a list. With `gamma: 0` and `meta: scaleByMomentum({ momentum: 0 })`
 * this is hypergradient descent on ln α. The additive form of that, which can turn α negative, is left out.
 *
 * Sharifnassab, Salehkaleybar and Sutton, "MetaOptimize: A Framework for Optimizing Step Sizes and Other
 * Meta-parameters", ICML 2025, Algorithm 3.
 *
 * @example Minimize (w − 3)² from a step size that would take three million steps.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { metaOptimize } from "@gradus/step-size/metaoptimize";
 * import { assertAlmostEquals, assertGreater } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [1] });
 * using optimizer = metaOptimize({ alpha0: 1e-6, metaLr: 0.01, maxLr: 0.01 }).init(params);
 * for (let i = 0; i < 2000; i++) optimizer.step({ w: [2 * (params.readSync().w[0] - 3)] });
 * assertAlmostEquals(params.readSync().w[0], 3, 0.01);
 * assertGreater((await optimizer.metrics()).lr, 1e-3);
 * ```
 */
export function metaOptimize<Needs extends NoNeeds = NoNeeds>(
  options: MetaOptimizeOptions<Needs> = {},
): Method<Needs> {
  const quirk = option.optional(option.choice(["sum", "delayed"]));
  const { compat, ...resolved } = resolveOptions("MetaOptimize", options, {
    ...metaRules(1e-6, 1),
    base: () => options.base,
    meta: () => options.meta,
    weightDecay: option.hyper("[0, ∞)", 0),
    blocks: BLOCKS_RULE,
    compat: (given = {}) =>
      resolveOptions('the "compat" of MetaOptimize', given as object, { base: quirk, meta: quirk }),
  });
  checkStart("MetaOptimize", resolved.alpha0, resolved.maxLr, resolved.weightDecay);
  const base: Transform<Needs> = pickRule("base", resolved.base, compat.base) ?? scaleByAdam();
  const settings = { ...resolved, meta: pickRule("meta", resolved.meta, compat.meta) ?? scaleByLion() };
  return method<Needs>(
    "metaOptimize",
    (g, step) => hessianFreeStep(g, step, settings, { direction: base.update(g, step.scope("base")) }),
  );
}
