import { option, resolveOptions, show } from "@gradus/core/authoring";
import { type CapoObjective, OBJECTIVE } from "./options.ts";

/** Options of {@linkcode groupAdvantages}. */
export interface GroupAdvantagesOptions {
  /** The consecutive sequences that answer one prompt. */
  readonly groupSize: number;
  /** Default `"grpo"`. */
  readonly objective?: CapoObjective;
}

function checkRewards(rewards: ArrayLike<number>, groupSize: number): void {
  if (typeof rewards !== "object" || rewards?.length % groupSize !== 0) {
    throw new TypeError(
      `Cannot compute advantages: "rewards" must hold whole groups of ${groupSize}, got ${
        rewards?.length ?? show(rewards)
      }`,
    );
  }
  for (let i = 0; i < rewards.length; i++) {
    if (Number.isFinite(rewards[i])) continue;
    throw new RangeError(
      `Cannot compute advantages: "rewards[${i}]" must be a finite number, got ${show(rewards[i])}`,
    );
  }
}

/**
 * Group-relative advantages, one for each sequence. The standard deviation divides by n − 1. A group of equal
 * rewards gives exactly 0; a group of one has no baseline, and keeps its reward.
 *
 * @example
 * ```ts
 * import { groupAdvantages } from "@gradus/policy/capo";
 * import { assertEquals } from "@std/assert";
 *
 * const advantages = groupAdvantages([1, 0, 1, 1], { groupSize: 2, objective: "drgrpo" });
 * assertEquals([...advantages], [0.5, -0.5, 0, 0]);
 * ```
 */
export function groupAdvantages(rewards: ArrayLike<number>, options: GroupAdvantagesOptions): Float64Array {
  const { groupSize, objective } = resolveOptions("group advantages", options, {
    groupSize: option.integer("[1, ∞)"),
    objective: OBJECTIVE,
  });
  checkRewards(rewards, groupSize);
  const advantages = Float64Array.from(rewards);
  if (objective === "reinforce" || groupSize === 1) return advantages;
  for (let start = 0; start < advantages.length; start += groupSize) {
    const group = advantages.subarray(start, start + groupSize);
    // A running mean of equal numbers is exact. Adam's trial step would magnify a sum's rounding error.
    const mean = group.reduce((running, reward, i) => running + (reward - running) / (i + 1), 0);
    const squares = group.reduce((total, reward) => total + (reward - mean) ** 2, 0);
    const scale = objective === "grpo" ? Math.sqrt(squares / (groupSize - 1)) + 1e-4 : 1;
    group.set(group.map((reward) => (reward - mean) / scale));
  }
  return advantages;
}
