import { option, resolveOptions } from "@gradus/core/authoring";
import { concat, type Tensor } from "@gradus/kernels";
import { checkRows, checkShape } from "../_shapes.ts";
import type { ActionHead } from "./head.ts";

/** Options of {@linkcode daPolicyGradient}. */
export interface DaPolicyGradientOptions {
  /** α: the actor climbs Q + αH, H being the entropy. Default 0. */
  readonly entropyCoef?: number;
}

/**
 * The DA-PG estimator: the ascent direction of Q(s, u(z)) in the actor's raw output z. Pass it backwards through
 * the actor, and negate it for an optimizer. A saturated softmax or tanh passes nothing on.
 *
 * ```text
 * softmax: u ⊙ (c − u·c)        tanh: c ⊙ (1 − u²)
 * ```
 *
 * @param criticGradient c = ∂Q/∂u at `head.distribution(z)`, with the critic's weights held fixed.
 */
export function daPolicyGradient(
  head: ActionHead,
  z: Tensor,
  criticGradient: Tensor,
  options: DaPolicyGradientOptions = {},
): Tensor {
  const { entropyCoef } = resolveOptions("a DA-PG estimate", options, {
    entropyCoef: option.number("[0, ∞)", 0),
  });
  const u = head.distribution(z);
  checkShape("estimate the policy gradient", "criticGradient", criticGradient, z.shape);
  const c = criticGradient.add(head.entropyGradient(u).mul(entropyCoef));
  let end = 0;
  const discrete = head.categories.map((count) => {
    end += count;
    const [p, slope] = [u.slice(-1, end - count, end), c.slice(-1, end - count, end)];
    return p.mul(slope.sub(p.mul(slope).sum(-1, { keepDims: true })));
  });
  return concat([...discrete, c.slice(-1, end).mul(u.slice(-1, end).square().complement())], -1);
}

/**
 * Interpolated critic learning (ICL): the point û = ωu + (1 − ω)u_A at which to regress the critic, on an
 * unchanged target. Without it the critic sees only the distributions that were played, and learns little of its
 * slope. It is biased: û reveals the action, so the critic is right at the vertices and too steep between them.
 *
 * @param u The distribution that the action was drawn from, as it was stored.
 * @param omega One number for each row, drawn from U[0, 1] anew at every replay.
 */
export function interpolateDistribution(head: ActionHead, u: Tensor, action: Tensor, omega: Tensor): Tensor {
  checkRows("interpolate", "u", u, head.size);
  checkShape("interpolate", "action", action, u.shape.with(-1, head.actionSize));
  checkShape("interpolate", "omega", omega, u.shape.slice(0, -1));
  const weight = omega.expandDims(-1);
  return u.mul(weight).add(head.vertex(action).mul(weight.complement()));
}
