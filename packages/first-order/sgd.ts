/**
 * Stochastic gradient descent, with momentum.
 *
 * @module
 */

import type { Hyper, Method, Transform } from "@gradus/core";
import { descent, method, option, resolveOptions, show, transform } from "@gradus/core/authoring";
import { where } from "@gradus/kernels";
import { withPenalty } from "./_penalty.ts";

/** Options of {@linkcode scaleByMomentum}. */
export interface ScaleByMomentumOptions {
  /** μ, the share of the buffer that each step keeps. At 0 there is no buffer. Default 0.9. */
  readonly momentum?: Hyper;
  /** τ, the share of each gradient but the first that is left out of a sum. Default 0. */
  readonly dampening?: Hyper;
  /** Looks one step ahead. It needs momentum, and no dampening. Default `false`. */
  readonly nesterov?: boolean;
  /** Keeps the average b ← μb + (1 − μ)g, from 0 and with no bias correction, in place of a sum. Default `false`. */
  readonly average?: boolean;
}

/** Options of {@linkcode sgd}. */
export interface SgdOptions extends Omit<ScaleByMomentumOptions, "average"> {
  /** The learning rate. Default 1e-3. */
  readonly lr?: Hyper;
  /** μ, the share of the buffer that each step keeps. Default 0, which keeps no buffer. */
  readonly momentum?: Hyper;
  /** λ, an L2 penalty that is added to the gradient. Default 0. */
  readonly weightDecay?: Hyper;
}

const MOMENTUM_RULES = {
  dampening: /* @__PURE__ */ option.hyper("[0, 1]", 0),
  nesterov: /* @__PURE__ */ option.boolean(false),
};

function checkMomentum(
  subject: string,
  { momentum, dampening, nesterov, average }: ScaleByMomentumOptions,
): void {
  if (nesterov && momentum === 0) {
    throw new RangeError(`Cannot create ${subject}: "momentum" must be above 0 with "nesterov", got 0`);
  }
  if ((nesterov || average) && dampening !== 0) {
    const other = nesterov ? "nesterov" : "average";
    throw new RangeError(
      `Cannot create ${subject}: "dampening" must be 0 with "${other}", got ${show(dampening)}`,
    );
  }
}

/** The direction of {@linkcode sgd}, with no rate, sign or decay. With `momentum: 0` it is the gradient itself. */
export function scaleByMomentum(options: ScaleByMomentumOptions = {}): Transform {
  const resolved = resolveOptions("scaleByMomentum", options, {
    momentum: option.hyper("[0, 1)", 0.9),
    average: option.boolean(false),
    ...MOMENTUM_RULES,
  });
  checkMomentum("scaleByMomentum", resolved);
  const { momentum, dampening, nesterov, average } = resolved;
  return transform("scaleByMomentum", (g, step) => {
    if (momentum === 0) return g;
    const mu = step.at(momentum);
    const share = average
      ? mu.complement()
      : dampening === 0
      ? 1
      : where(step.first, 1, step.at(dampening).complement());
    const buffer = step.slot("b");
    const b = buffer.value.mul(mu).add(g.mul(share));
    buffer.set(b.flushSubnormals());
    return nesterov ? g.mul(share).add(b.mul(mu)) : b;
  });
}

/**
 * Steps against the gradient, or against a decaying sum of gradients. It has the least state and the cheapest
 * step, and suits well-scaled problems; its rate needs more tuning than Adam's.
 *
 * ```text
 * g ← g + λw
 * b ← μb + (1 − τ)g          but b = g at the first step
 * w ← w − lr·b               or w − lr·(g + μb) with nesterov
 * ```
 *
 * This is PyTorch's form of Polyak's momentum (1964) and of Nesterov's, after Sutskever, Martens, Dahl and
 * Hinton, "On the Importance of Initialization and Momentum in Deep Learning", 2013.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { sgd } from "@gradus/first-order/sgd";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [1] });
 * using optimizer = sgd({ lr: 1, momentum: 0.5 }).init(params);
 * optimizer.step({ w: [1] });
 * optimizer.step({ w: [1] });
 * assertEquals((await params.read()).w[0], -2.5);
 * ```
 */
export function sgd(options: SgdOptions = {}): Method {
  const { lr, weightDecay, ...rest } = resolveOptions("SGD", options, {
    lr: option.hyper("[0, ∞)", 1e-3),
    weightDecay: option.hyper("[0, ∞)", 0),
    momentum: option.hyper("[0, 1)", 0),
    ...MOMENTUM_RULES,
  });
  checkMomentum("SGD", rest);
  const direction = scaleByMomentum(rest);
  return method(
    "sgd",
    (g, step) => descent(direction.update(withPenalty(g, step, weightDecay), step), step, { lr }),
  );
}
