// The preconditioner that OASIS and PSPS share.

import type { Hyper } from "@gradus/core";
import type { Step } from "@gradus/core/authoring";
import { type Tensor, where } from "@gradus/kernels";
import type { Estimator } from "./estimator.ts";

/** D as the step finds it: `start()` in the first step, and after that what the last step kept. */
export function startedDiagonal(step: Step, start: () => Tensor): Tensor {
  const { stored } = step.slot("D");
  const [diagonal] = step.initially(() => [start()], [stored]);
  // The guard does not look inside `initially`.
  return diagonal === stored ? stored : step.check("the first curvature estimate", diagonal);
}

/** The mean of `samples` estimates, drawn apart from the step's own. */
export function warmDiagonal<Needs extends object>(
  step: Step<Needs>,
  estimator: Estimator<Needs>,
  samples: number,
): Tensor {
  return startedDiagonal(step, () => estimator.trace(step.scope("warm"), samples));
}

/** Keeps D ← β·`before` + (1 − β)·`sample`, signed. With `skipFirst`, the first step keeps `before` as it is. */
export function averageDiagonal(
  step: Step,
  before: Tensor,
  sample: Tensor,
  beta: Hyper,
  { skipFirst }: { readonly skipFirst: boolean },
): Tensor {
  const decay = skipFirst ? where(step.first, 1, step.at(beta)) : step.at(beta);
  const mean = before.mul(decay).add(sample.mul(decay.complement()));
  return step.slot("D").set(mean.flushSubnormals());
}
