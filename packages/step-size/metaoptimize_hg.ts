import type { Hyper, Method } from "@gradus/core";
import { method, option, resolveOptions } from "@gradus/core/authoring";
import { scaleByLion } from "@gradus/first-order/lion";
import { type Blocks, BLOCKS_RULE } from "./_blocks.ts";
import { hessianFreeStep } from "./_hessian_free.ts";
import { checkStart, type MetaOptions, metaRules } from "./_meta_options.ts";

/** Options of {@linkcode metaOptimizeHg}. */
export interface MetaOptimizeHgOptions extends MetaOptions {
  /** The first step size. Default 1e-3. */
  readonly alpha0?: number;
  /** γ, how much of a step size's past effect is remembered. Default 0.9999. */
  readonly gamma?: Hyper;
  /** κ: each step shrinks the weights by the share ακ, which is held below 1. Default 0. */
  readonly weightDecay?: Hyper;
  /** Which weights share a step size. Default `"all"`. */
  readonly blocks?: Blocks;
  /** AdamW's β₁. Default 0.9. */
  readonly beta1?: Hyper;
  /** AdamW's β₂. Default 0.999. */
  readonly beta2?: Hyper;
  /** AdamW's ε. Default 1e-8. */
  readonly eps?: Hyper;
}

/**
 * The form of `metaOptimize` that its authors later published as a package, and that is not in the paper. Use it
 * to match runs of that package. The base is AdamW and the meta rule Lion, and the trace follows the scaled
 * gradient, without momentum or decay:
 *
 * ```text
 * Δw = −α·(m̂/(√v̂ + ε) + κw)
 * h ← γ(1 − κα)h − αg/(√v̂ + ε)
 * ```
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { metaOptimizeHg } from "@gradus/step-size/metaoptimize";
 * import { assertGreater } from "@std/assert";
 *
 * using device = await cpu();
 * using optimizer = metaOptimizeHg({ blocks: "tensor" }).init(parameters(device, { steady: [1], noisy: [1] }));
 * for (let i = 0; i < 100; i++) optimizer.step({ steady: [1], noisy: [(-1) ** i] });
 * const metrics = await optimizer.metrics();
 * assertGreater(metrics["lr/steady"], metrics["lr/noisy"]);
 * ```
 */
export function metaOptimizeHg(options: MetaOptimizeHgOptions = {}): Method {
  const { beta1, beta2, eps, ...resolved } = resolveOptions("MetaOptimize (hg)", options, {
    ...metaRules(1e-3, 0.9999),
    weightDecay: option.hyper("[0, ∞)", 0),
    blocks: BLOCKS_RULE,
    beta1: option.hyper("[0, 1)", 0.9),
    beta2: option.hyper("[0, 1)", 0.999),
    eps: option.hyper("(0, ∞)", 1e-8),
  });
  checkStart("MetaOptimize (hg)", resolved.alpha0, resolved.maxLr, resolved.weightDecay);
  // Their Lion updates its average before it mixes, which is the usual Lion with the two decays multiplied.
  const settings = { ...resolved, meta: scaleByLion({ beta1: 0.9 * 0.99, beta2: 0.99 }) };
  return method("metaOptimizeHg", (g, step) => {
    const scale = step.average("v", g.square(), beta2).sqrt().add(step.at(eps)).reciprocal();
    const direction = step.average("m", g, beta1).mul(scale);
    return hessianFreeStep(g, step, settings, { direction, traced: g.mul(scale) });
  });
}
