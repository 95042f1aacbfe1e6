/**
 * Intentional TD, Q and policy gradient.
 *
 * @module
 */

import type { Hyper, Method, WithDelta } from "@gradus/core";
import { intentional } from "./_rule.ts";

/** Options of {@linkcode intentionalTd}, {@linkcode intentionalQ} and {@linkcode intentionalPg}. */
export interface IntentionalOptions {
  /** η, the intended change: a share of the TD error for values, nats for a policy. Default 0.5 (TD), 0.25 (Q), 0.05 (PG). */
  readonly eta?: Hyper;
  /** γ, the discount. It must be the one in the TD error. Default 0.99. */
  readonly gamma?: Hyper;
  /** λ, how far back an error is credited. γλ must be below 1. Default 0.8. */
  readonly lambda?: Hyper;
  /** The decay of the mean squared gradient. Default 0.999. */
  readonly beta2?: Hyper;
  /** Added to the root of that mean. Default 1e-8. */
  readonly eps?: Hyper;
  /** Holds δ within `clipMult` times its root mean square (`"adaptive"`, the default), within ±1 (`"unit"`), or not at all. */
  readonly clip?: "adaptive" | "unit" | "none";
  /** The adaptive cap, in root mean squares of δ. At the default, 20, nothing is clipped in the first 400 steps. */
  readonly clipMult?: Hyper;
  /** The decay of the mean of δ². Default 0.9998. */
  readonly betaClip?: Hyper;
  /** Where that mean starts. Default 0, as in the paper. The authors' code has 1, which ties the cap to the rewards' units. */
  readonly clipInit?: number;
  /** Divides the clipped δ by its mean size. Default: true for PG alone. */
  readonly normalize?: boolean;
  /** The decay of that mean. Default 0.9998. */
  readonly betaNorm?: Hyper;
  /** `false` sets ρ = 1, and saves a number per weight. With λ = 0 the rule is then normalised LMS. Default `true`. */
  readonly rmsprop?: boolean;
  /** `false` sets D = Σρz². It is the paper's ablation: steps shrink as the trace grows. Default `true`. */
  readonly sigma?: boolean;
  /** Raises D to √(D·D̄) when it is below D̄, its mean at this decay, so a rare tiny gradient makes no huge step. Off by default; try 0.9998. */
  readonly guardBeta?: Hyper;
  /** The most that α may be. The paper suggests 1. Off by default. */
  readonly maxLr?: Hyper;
}

/**
 * Learns a prediction from one transition at a time, with no learning rate to tune. You say what share η of the
 * TD error a step should remove, and it finds the step size that does so, whatever the scale of the gradients.
 *
 * `step` takes the gradient g of the **prediction** V(s), not of a loss, and the TD error
 * δ = r + γV(s′) − V(s). Leave V(s′) out where the task ended, and keep it at a timeout; pass `reset` at both.
 * Sums run over all tensors, and means are bias-corrected.
 *
 * ```text
 * ρ = 1 / (√(mean of g² at β₂) + eps)
 * z ← γλz + g
 * D = √(σ̄ · Σρz²), with σ̄ the mean of Σρg² at γλ
 * α = η / max(D, 1e-8)
 * s = δ, held within ±clipMult·√(mean of δ² at betaClip)
 * s ← s / (mean of |s| at betaNorm), if normalize
 * w ← w + α·s·ρ·z
 * z ← 0 if reset
 * ```
 *
 * Its metrics are `lr` (α) and `signal` (s).
 *
 * Sharifnassab, Elsayed, De Asis, Mahmood and Sutton, "Intentional Updates for Streaming Reinforcement Learning",
 * 2026, Algorithm 1.
 *
 * @example A linear prediction moves by half of its error, however large the features are.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { intentionalTd } from "@gradus/intentional";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2] });
 * using learner = intentionalTd({ eta: 0.5 }).init(params);
 * const features = [300, -0.02];
 * learner.step({ w: features }, { delta: 8 });
 * const { w } = await params.read();
 * assertAlmostEquals(w[0] * features[0] + w[1] * features[1], 4, 1e-5);
 * ```
 */
export function intentionalTd(options: IntentionalOptions = {}): Method<WithDelta> {
  return intentional({ name: "intentionalTd", title: "Intentional TD", eta: 0.5, normalize: false }, options);
}

/**
 * Learns action values: the rule of {@linkcode intentionalTd} with η = 0.25 (Algorithm 2 of its paper).
 *
 * `step` takes the gradient of Q(s, a) and δ = r + γ·max Q(s′, ·) − Q(s, a). Pass `reset` at an episode's end, and
 * also whenever a was not the greedy action.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { intentionalQ } from "@gradus/intentional";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { q: [3] });
 * using learner = intentionalQ().init(params);
 * learner.step({ q: [0, 1, 0] }, { delta: 2, reset: true });
 * assertAlmostEquals((await params.read()).q[1], 0.5, 1e-6);
 * ```
 */
export function intentionalQ(options: IntentionalOptions = {}): Method<WithDelta> {
  return intentional({ name: "intentionalQ", title: "Intentional Q", eta: 0.25, normalize: false }, options);
}

/**
 * Learns a policy: the rule of {@linkcode intentionalTd} with `normalize`, so that a TD error of the usual size
 * changes log π(a | s) by η nats (Algorithm 3 of its paper). The step size depends on the action, so this is a
 * biased policy gradient.
 *
 * `step` takes the gradient of log π(a | s) + 0.01·sign(δ)·entropy, and a critic's δ from before either moves.
 *
 * **The default η = 0.05 is for Gaussian policies. For a softmax pass `eta: 0.005`.** As π(a) nears 1 there is no
 * log-probability left to gain, the rule still asks for η, and at 0.05 the policy collapses.
 *
 * @example The first step changes log π by η, whatever the size of δ.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { intentionalPg } from "@gradus/intentional";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { mean: [1] });
 * using actor = intentionalPg().init(params);
 * const action = 2; // drawn from a unit Gaussian at 0, so this is the gradient of log π too
 * actor.step({ mean: [action] }, { delta: 1000 });
 * assertAlmostEquals((await params.read()).mean[0] * action, 0.05, 1e-6);
 * ```
 */
export function intentionalPg(options: IntentionalOptions = {}): Method<WithDelta> {
  return intentional({ name: "intentionalPg", title: "Intentional PG", eta: 0.05, normalize: true }, options);
}
