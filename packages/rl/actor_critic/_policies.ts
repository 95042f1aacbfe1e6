// The streaming agents' policies, over batches.

import { logSoftmax, oneHot, type Tensor } from "@gradus/kernels";
import { checkVector } from "../_checks.ts";
import type { Box, Discrete } from "../environments/spaces.ts";
import { gaussianPolicy, type Policy, softmaxPolicy } from "../streaming/_policies.ts";

export interface BatchPolicy<Action> extends Policy<Action> {
  /** Σ ln π(aᵢ) over the rows, up to a constant. */
  logLikelihood(outputs: Tensor, actions: Tensor): Tensor;
  /** Throws unless the policy could have drawn all of these. */
  checkActions(actions: ArrayLike<number>): void;
}

export function softmaxBatchPolicy(space: Discrete): BatchPolicy<number> {
  const choice = { text: `an integer in [0, ${space.n})`, holds: (x: number) => space.contains(x) };
  return {
    ...softmaxPolicy(space),
    logLikelihood: (logits, actions) => logSoftmax(logits).dot(oneHot(actions.flatten(), space.n)),
    checkActions: (actions) => checkVector("learn", "actions", actions, actions.length, choice),
  };
}

export function gaussianBatchPolicy(space: Box): BatchPolicy<ArrayLike<number>> {
  const policy = gaussianPolicy(space);
  return {
    ...policy,
    // It splits its outputs along the first axis, and sums over all the rest.
    logLikelihood: (outputs, actions) => policy.logProbability(outputs.transpose(), actions.transpose()),
    checkActions(): void {},
  };
}
