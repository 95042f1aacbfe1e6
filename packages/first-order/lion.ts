/**
 * Lion.
 *
 * @module
 */

import type { Hyper, Method, Transform } from "@gradus/core";
import { descent, method, option, resolveOptions, transform } from "@gradus/core/authoring";

/** Options of {@linkcode scaleByLion}. */
export interface ScaleByLionOptions {
  /** β₁, the weight of the old average in the mix whose sign is taken. Default 0.9. */
  readonly beta1?: Hyper;
  /** β₂, the decay of the gradient's average. Default 0.99. */
  readonly beta2?: Hyper;
}

/** Options of {@linkcode lion}. */
export interface LionOptions extends ScaleByLionOptions {
  /** The learning rate. Default 1e-4. */
  readonly lr?: Hyper;
  /** λ: each step shrinks the weights by the share lr·λ. Default 0. */
  readonly weightDecay?: Hyper;
}

const LION_RULES = {
  beta1: /* @__PURE__ */ option.hyper("[0, 1)", 0.9),
  beta2: /* @__PURE__ */ option.hyper("[0, 1)", 0.99),
};

/** The direction of {@linkcode lion}: −1, 0 or 1 for each weight. */
export function scaleByLion(options: ScaleByLionOptions = {}): Transform {
  const { beta1, beta2 } = resolveOptions("scaleByLion", options, LION_RULES);
  return transform("scaleByLion", (g, step) => {
    const mix = step.slot("m").value.mul(step.at(beta1)).add(g.mul(step.at(beta1).complement()));
    step.average("m", g, beta2);
    return mix.sign();
  }, { anyMagnitude: true });
}

/**
 * Moves every weight by the same amount, against the sign of a smoothed gradient. It keeps half of AdamW's state
 * and likes large batches. Start from a rate 3 to 10 times below AdamW's, and a decay as many times above.
 *
 * ```text
 * w ← w − lr·(sign(β₁m + (1 − β₁)g) + λw)
 * m ← β₂m + (1 − β₂)g
 * ```
 *
 * Chen et al., "Symbolic Discovery of Optimization Algorithms", 2023.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { lion } from "@gradus/first-order/lion";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [3] });
 * using optimizer = lion({ lr: 0.5 }).init(params);
 * optimizer.step({ w: [1e-9, 0, -1e9] });
 * assertEquals((await params.read()).w, Float32Array.of(-0.5, 0, 0.5));
 * ```
 */
export function lion(options: LionOptions = {}): Method {
  const { lr, weightDecay, ...rest } = resolveOptions("Lion", options, {
    lr: option.hyper("[0, ∞)", 1e-4),
    weightDecay: option.hyper("[0, ∞)", 0),
    ...LION_RULES,
  });
  const direction = scaleByLion(rest);
  return method(
    "lion",
    (g, step) => descent(direction.update(g, step), step, { lr, weightDecay }),
    direction,
  );
}
