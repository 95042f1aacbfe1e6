/**
 * The general intentional update: move any scalar output by an intended amount.
 *
 * @module
 */

import type { Hyper, Method, NoNeeds, Scalar, Transform, Vector } from "@gradus/core";
import { method, option, resolveOptions, scalarNeed, transform, vectorNeed } from "@gradus/core/authoring";

/** Needs the change that a step should make to an output. */
export interface WithChange {
  /** Δ, by how much the output should rise; negative to lower it. */
  readonly change: Scalar;
}

/** Needs a direction from the caller. */
export interface WithDirection {
  /** The line along which to move the parameters. Its length and sign do not matter. */
  readonly direction: Vector;
}

/** Options of {@linkcode intentionalChange}. */
export interface IntentionalChangeOptions<Needs = NoNeeds> {
  /** Makes the direction d from the gradient: `scaleByRms()`, say, or {@linkcode givenDirection}. Default: d = g. */
  readonly along?: Transform<Needs>;
  /** Divides by ‖g‖‖d‖ in place of |g·d|. The output then falls short of Δ by the cosine between them, and a direction nearly across the gradient makes no huge step. Default `false`. */
  readonly cautious?: boolean;
  /** The floor of the divisor. Default 1e-8. */
  readonly eps?: Hyper;
}

const CHANGE = scalarNeed<WithChange>("change", "the amount by which the output should change");
const DIRECTION = vectorNeed<WithDirection>("direction", "the direction in which to move the parameters");

/**
 * Moves a scalar output y by Δ, to first order. Use it where you know what a step should achieve, such as half of
 * a residual or a tenth of the loss, and would rather not find the rate that does so.
 *
 * `step` takes the gradient g of y, and Δ as `change`.
 *
 * ```text
 * α = Δ·sign(g·d) / max(|g·d|, eps), or with cautious / max(‖g‖‖d‖, eps)
 * w ← w + α·d
 * ```
 *
 * It keeps no state of its own. Its metric is `lr` (α).
 *
 * Sharifnassab, Elsayed, De Asis, Mahmood and Sutton, "Intentional Updates for Streaming Reinforcement Learning",
 * 2026, section 3.
 *
 * @example Raise y = 3a + 4b by 6, changing only a.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { givenDirection, intentionalChange } from "@gradus/intentional/change";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2] });
 * using optimizer = intentionalChange({ along: givenDirection() }).init(params);
 * optimizer.step({ w: [3, 4] }, { change: 6, direction: { w: [1, 0] } });
 * assertEquals((await params.read()).w, Float32Array.of(2, 0));
 * ```
 */
export function intentionalChange<Needs = NoNeeds>(
  options: IntentionalChangeOptions<Needs> = {},
): Method<Needs & WithChange> {
  const { along, cautious, eps } = resolveOptions("an intentional change", options, {
    along: option.optional(
      option.custom<Transform<Needs>>("a transform", (given) => (given as Transform)?.kind === "transform"),
    ),
    cautious: option.boolean(false),
    eps: option.hyper("(0, ∞)", 1e-8),
  });
  return method<Needs & WithChange>("intentionalChange", (g, step) => {
    const d = along?.update(g, step) ?? g;
    const slope = g.dot(d);
    const divisor = cautious ? g.norm().mul(d.norm()) : slope.abs();
    const alpha = step.need(CHANGE).mul(slope.sign()).div(divisor.maximum(step.at(eps)));
    step.metric("lr", alpha);
    return d.mul(alpha);
  });
}

/** The transform that gives whatever the caller passes to `step` as `direction`. For {@linkcode intentionalChange}. */
export function givenDirection(): Transform<WithDirection> {
  return transform<WithDirection>("givenDirection", (_, step) => step.need(DIRECTION));
}
