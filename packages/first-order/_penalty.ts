import type { Hyper } from "@gradus/core";
import type { Step } from "@gradus/core/authoring";
import type { Tensor } from "@gradus/kernels";

/** g + λw: weight decay as an L2 penalty, which passes through the method's state. */
export function withPenalty(g: Tensor, step: Step, weightDecay: Hyper): Tensor {
  return g.add(step.params.mul(step.at(weightDecay)));
}
