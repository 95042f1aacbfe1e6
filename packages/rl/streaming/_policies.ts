import { concat, logSoftmax, oneHot, softmax, type Tensor } from "@gradus/kernels";
import type { Box, Discrete } from "../environments/spaces.ts";
import { boxActions, chooseLargest, discreteActions } from "./_actions.ts";
import type { Learner } from "./_learner.ts";

/** A distribution over actions, set by an actor's outputs. Its densities leave out what has no gradient. */
export interface Policy<Action> extends Pick<Learner<Action>, "actions" | "exploit" | "explore"> {
  readonly outputs: number;
  /** The η at which Intentional PG learns it. */
  readonly eta: number;
  /** What `exploit` and `explore` take. */
  parameters(outputs: Tensor): Tensor;
  logProbability(outputs: Tensor, action: Tensor): Tensor;
  entropy(outputs: Tensor): Tensor;
}

export function softmaxPolicy(space: Discrete): Policy<number> {
  return {
    actions: discreteActions(space),
    outputs: space.n,
    // At the paper's 0.05 it collapses: as π(a) nears 1, the log-probability asked for is not there to gain.
    eta: 0.005,
    parameters: (logits) => softmax(logits),
    logProbability: (logits, action) => logSoftmax(logits).dot(oneHot(action, space.n).flatten()),
    entropy: (logits) => softmax(logits).dot(logSoftmax(logits)).neg(),
    exploit: chooseLargest,
    explore(chances, action, rng): void {
      let choice = 0;
      for (let left = rng.uniform() - chances[0]; left > 0 && choice < space.n - 1;) {
        left -= chances[++choice];
      }
      action[0] = choice;
    },
  };
}

/** Keeps 1/σ finite where softplus underflows. */
const LEAST_DEVIATION = 1e-8;

/** Independent Gaussians. The outputs are their means, then their deviations before a softplus. */
export function gaussianPolicy(space: Box): Policy<ArrayLike<number>> {
  const { size } = space;
  const mean = (outputs: Tensor) => outputs.slice(0, 0, size);
  const deviation = (outputs: Tensor) => outputs.slice(0, size).softplus().add(LEAST_DEVIATION);
  const entropy = (outputs: Tensor) => deviation(outputs).log().sum();
  return {
    actions: boxActions(space),
    outputs: 2 * size,
    eta: 0.05,
    parameters: (outputs) => concat([mean(outputs), deviation(outputs)]),
    logProbability: (outputs, action) =>
      action.sub(mean(outputs)).div(deviation(outputs)).square().sum().mul(-0.5).sub(entropy(outputs)),
    entropy,
    exploit(outputs, action): void {
      for (let i = 0; i < size; i++) action[i] = outputs[i];
    },
    explore(outputs, action, rng): void {
      for (let i = 0; i < size; i++) action[i] = outputs[i] + outputs[size + i] * rng.normal();
    },
  };
}
