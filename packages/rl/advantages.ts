/**
 * Generalized advantage estimation and advantage normalization, on plain arrays.
 *
 * @module
 */
import { option, resolveOptions } from "@gradus/core/authoring";
import { checkFlags, checkList, checkObject, checkVector, FINITE, numberError } from "./_checks.ts";

/** Consecutive transitions of one environment, an entry for each. They may span several episodes. */
export interface Rollout {
  /** The reward of each transition. */
  readonly rewards: ArrayLike<number>;
  /** V(s), the value of the observation acted on. */
  readonly values: ArrayLike<number>;
  /**
   * V(s′), the value of the observation that the step returned: at a timeout the episode's last, not the next
   * one's first. It is not read where `terminated` is set.
   */
  readonly nextValues: ArrayLike<number>;
  /** Whether the task ended, as booleans or as 0 and 1. */
  readonly terminated: ArrayLike<boolean | number>;
  /** Whether the time limit was reached, as booleans or as 0 and 1. */
  readonly truncated: ArrayLike<boolean | number>;
}

/** Options of {@linkcode generalizedAdvantages}. */
export interface AdvantageOptions {
  /** The discount, in [0, 1]. Default 0.99. */
  gamma?: number;
  /** From 0, the one-step TD error, to 1, the whole return less the value. Default 0.9. */
  gaeLambda?: number;
}

/** The result of {@linkcode generalizedAdvantages}. */
export interface AdvantageEstimates {
  /** A, the actor's weights. */
  readonly advantages: Float64Array;
  /** A + V(s), the critic's targets. */
  readonly targets: Float64Array;
}

/**
 * Generalized advantage estimation (Schulman, Moritz, Levine, Jordan and Abbeel, 2016). A timeout cuts the sum
 * but still bootstraps, and so does the rollout's end:
 *
 * ```text
 * δₜ = rₜ + γ (1 − terminatedₜ) V(s′ₜ) − V(sₜ)
 * Aₜ = δₜ + γ λ (1 − terminatedₜ) (1 − truncatedₜ) Aₜ₊₁
 * ```
 *
 * @example A timeout, then a terminal
 * ```ts
 * import { generalizedAdvantages } from "@gradus/rl/advantages";
 * import { assertEquals } from "@std/assert";
 *
 * const { advantages } = generalizedAdvantages({
 *   rewards: [1, 1],
 *   values: [0, 0],
 *   nextValues: [10, 10],
 *   terminated: [false, true],
 *   truncated: [true, false],
 * }, { gamma: 0.5 });
 * assertEquals([...advantages], [6, 1]);
 * ```
 */
export function generalizedAdvantages(rollout: Rollout, options: AdvantageOptions = {}): AdvantageEstimates {
  const { gamma, gaeLambda } = resolveOptions("advantage estimates", options, {
    gamma: option.number("[0, 1]", 0.99),
    gaeLambda: option.number("[0, 1]", 0.9),
  });
  checkRollout("estimate advantages", rollout);

  const { rewards, values, nextValues, terminated, truncated } = rollout;
  const advantages = new Float64Array(rewards.length);
  const targets = new Float64Array(rewards.length);
  let advantage = 0;
  for (let t = rewards.length - 1; t >= 0; t--) {
    const delta = rewards[t] + (terminated[t] ? 0 : gamma * nextValues[t]) - values[t];
    advantage = delta + (terminated[t] || truncated[t] ? 0 : gamma * gaeLambda * advantage);
    advantages[t] = advantage;
    targets[t] = advantage + values[t];
  }
  return { advantages, targets };
}

/** Options of {@linkcode normalizeAdvantages}. */
export interface NormalizeAdvantagesOptions {
  /** Added to the standard deviation. Default 1e-8. */
  eps?: number;
}

/**
 * Returns (A − mean) / (population standard deviation + eps) as a new array. A batch of one, or of equal
 * advantages, gives zeros. Use it for the actor only: the critic's targets keep their scale.
 *
 * @example
 * ```ts
 * import { normalizeAdvantages } from "@gradus/rl/advantages";
 * import { assertAlmostEquals, assertEquals } from "@std/assert";
 *
 * assertAlmostEquals(normalizeAdvantages([1, 5])[1], 1);
 * assertEquals(normalizeAdvantages([7])[0], 0);
 * ```
 */
export function normalizeAdvantages(
  advantages: ArrayLike<number>,
  options: NormalizeAdvantagesOptions = {},
): Float64Array {
  const action = "normalize advantages";
  const { eps } = resolveOptions("normalized advantages", options, { eps: option.number("(0, ∞)", 1e-8) });
  checkList(action, "advantages", advantages);
  checkVector(action, "advantages", advantages, advantages.length);

  // Welford's mean of equal numbers is exact. A sum's rounding error would be blown up by the division.
  let mean = 0, squares = 0;
  for (let i = 0; i < advantages.length; i++) {
    const deviation = advantages[i] - mean;
    mean += deviation / (i + 1);
    squares += deviation * (advantages[i] - mean);
  }
  const scale = Math.sqrt(squares / advantages.length) + eps;
  return new Float64Array(advantages).map((advantage) => (advantage - mean) / scale);
}

function checkRollout(action: string, rollout: Rollout): void {
  checkObject(action, "rollout", rollout);
  const { rewards, values, nextValues, terminated, truncated } = rollout;
  checkList(action, "rewards", rewards);
  const { length } = rewards;
  checkVector(action, "rewards", rewards, length);
  checkVector(action, "values", values, length);
  checkFlags(action, "terminated", terminated, length);
  checkFlags(action, "truncated", truncated, length);
  checkList(action, "nextValues", nextValues, length);
  for (let t = 0; t < length; t++) {
    if (terminated[t] || Number.isFinite(nextValues[t])) continue;
    throw numberError(action, `nextValues[${t}]`, nextValues[t], FINITE);
  }
}
