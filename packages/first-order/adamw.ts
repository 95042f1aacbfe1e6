/**
 * AdamW.
 *
 * @module
 */

import type { Hyper, Method } from "@gradus/core";
import { descent, method, option, resolveOptions } from "@gradus/core/authoring";
import { ADAM_RULES } from "./_adam_options.ts";
import { scaleByAdam, type ScaleByAdamOptions } from "./adam.ts";

/** Options of {@linkcode adamw}. */
export interface AdamWOptions extends ScaleByAdamOptions {
  /** The learning rate. Default 1e-3. */
  readonly lr?: Hyper;
  /** λ: each step shrinks the weights by the share lr·λ. Default 0.01. */
  readonly weightDecay?: Hyper;
}

/**
 * Adam with weight decay kept out of its averages. It is the method to try first, and the one to beat.
 *
 * ```text
 * m ← β₁m + (1 − β₁)g        m̂ = m/(1 − β₁ᵗ)
 * v ← β₂v + (1 − β₂)g²       v̂ = v/(1 − β₂ᵗ)
 * w ← w − lr·(m̂/(√v̂ + ε) + λw)
 * ```
 *
 * Loshchilov and Hutter, "Decoupled Weight Decay Regularization", 2019.
 *
 * @example Minimize (w − 3)².
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { adamw } from "@gradus/first-order/adamw";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [1] });
 * using optimizer = adamw({ lr: 0.1 }).init(params);
 * for (let i = 0; i < 300; i++) optimizer.step({ w: [2 * (params.readSync().w[0] - 3)] });
 * assertAlmostEquals(params.readSync().w[0], 3, 0.05);
 * ```
 */
export function adamw(options: AdamWOptions = {}): Method {
  const { lr, weightDecay, ...rest } = resolveOptions("AdamW", options, {
    lr: option.hyper("[0, ∞)", 1e-3),
    weightDecay: option.hyper("[0, ∞)", 0.01),
    ...ADAM_RULES,
  });
  const direction = scaleByAdam(rest);
  return method("adamw", (g, step) => descent(direction.update(g, step), step, { lr, weightDecay }));
}
