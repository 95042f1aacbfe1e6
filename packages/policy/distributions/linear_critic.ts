import { jvp, vjp } from "@gradus/autodiff";
import { option, resolveOptions } from "@gradus/core/authoring";
import { type Tensor, where } from "@gradus/kernels";
import { checkShape } from "../_shapes.ts";

/** The inputs of {@linkcode daPgTdUpdate}. States have a row for each transition. */
export interface DaPgTdInputs {
  /** u_θ(s): the distributions at a batch of states, `[n, size]`. */
  readonly policy: (theta: Tensor, states: Tensor) => Tensor;
  /** θ, the actor's weights. */
  readonly theta: Tensor;
  /** The critic's weights, in θ's shape. */
  readonly w: Tensor;
  /** s, from the present policy. */
  readonly states: Tensor;
  /** r, `[n]`. */
  readonly rewards: Tensor;
  /** s′. */
  readonly nextStates: Tensor;
  /** 1 where the task ended, `[n]`; not at a timeout. By default it never does. */
  readonly terminated?: Tensor;
  /** A second batch of states, for the actor. */
  readonly actorStates: Tensor;
}

/** Options of {@linkcode daPgTdUpdate}. */
export interface DaPgTdOptions {
  /** α_θ. */
  readonly actorLr: number;
  /** α_w. */
  readonly criticLr: number;
  /** The discount. Default 0.99. */
  readonly gamma?: number;
}

/**
 * One step of DA-PG-TD, the on-policy form whose convergence the paper proves (its Algorithm 1). The critic is
 * linear in the compatible features φ = Jᵀu, where J = ∂u/∂θ. It gives the next θ and w, for you to assign.
 *
 * ```text
 * δ = r + γ·φ(s′)·w − φ(s)·w        w ← w + α_w·mean(δφ)        θ ← θ + α_θ·mean(JᵀJw)
 * ```
 */
export function daPgTdUpdate(
  inputs: DaPgTdInputs,
  options: DaPgTdOptions,
): { theta: Tensor; w: Tensor; delta: Tensor } {
  const { actorLr, criticLr, gamma } = resolveOptions("a DA-PG-TD update", options, {
    actorLr: option.number("[0, ∞)"),
    criticLr: option.number("[0, ∞)"),
    gamma: option.number("[0, 1]", 0.99),
  });
  const { policy, theta, w, states, rewards, nextStates, terminated, actorStates } = inputs;
  const action = "take a DA-PG-TD step";
  checkShape(action, "w", w, theta.shape);
  checkShape(action, "nextStates", nextStates, states.shape);
  checkShape(action, "rewards", rewards, [states.shape[0]]);
  if (terminated) checkShape(action, "terminated", terminated, rewards.shape);

  function at(states: Tensor) {
    const distributions = (theta: Tensor) => policy(theta, states);
    const { value: u, tangent: jw } = jvp(distributions, theta, w);
    const meanPullback = (rows: Tensor) => vjp(distributions, theta).pullback(rows.div(states.shape[0]));
    return { u, jw, q: u.mul(jw).sum(1), meanPullback };
  }

  const [now, next, actor] = [states, nextStates, actorStates].map(at);
  const delta = rewards.add(where(terminated ?? 0, 0, next.q.mul(gamma))).sub(now.q);
  return {
    theta: theta.add(actor.meanPullback(actor.jw).mul(actorLr)),
    w: w.add(now.meanPullback(now.u.mul(delta.expandDims(1))).mul(criticLr)),
    delta,
  };
}
