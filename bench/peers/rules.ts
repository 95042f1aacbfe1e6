/** The host's share of the peers' update rules, arranged so that they need the fewest tensor operations. */
import type { AdamWOptions } from "./contender.ts";

/** Muon's Newton-Schulz coefficients. */
export const NEWTON_SCHULZ = { a: 3.4445, b: -4.775, c: 2.0315 };

/**
 * With plain sums m ← β₁m + g and v ← β₂v + g², AdamW's step t is w ← keep·w − rate·m/(√v + floor): both bias
 * corrections and both factors 1 − β fold into these scalars.
 */
export function adamwScalars(options: AdamWOptions, t: number): Record<"keep" | "rate" | "floor", number> {
  const { lr, beta1, beta2, eps, weightDecay } = options;
  const root = Math.sqrt(averaging(beta2, t));
  return { keep: 1 - lr * weightDecay, rate: lr * averaging(beta1, t) / root, floor: eps / root };
}

/** The weight of the newest term in a bias-corrected moving average, at step t. */
export function averaging(beta: number, t: number): number {
  return (1 - beta) / (1 - beta ** t);
}
