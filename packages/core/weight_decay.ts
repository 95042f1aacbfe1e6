import { transform } from "./define.ts";
import { type Hyper, option, resolveOptions } from "./options.ts";
import type { Transform } from "./protocol.ts";
import type { Selector } from "./tensor_info.ts";

/**
 * Adds `weightDecay`·w, for all tensors or `only` some. First in a chain it is an L2 penalty; after the
 * transform that makes the direction, as in `chain(scaleByAdam(), addWeightDecay(0.1), sgd())`, it is decoupled.
 */
export function addWeightDecay(weightDecay: Hyper, only: Selector = () => true): Transform {
  const checked = resolveOptions("addWeightDecay", { weightDecay }, { weightDecay: option.hyper("[0, ∞)") });
  return transform("addWeightDecay", (g, step) => {
    const decayed = step.layout.select(only);
    const mask = step.layout.spread(({ name }) => Number(decayed.has(name)));
    return g.add(step.params.mul(mask).mul(step.at(checked.weightDecay)));
  });
}
