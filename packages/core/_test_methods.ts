import { descent, method, needs } from "./authoring.ts";
import {
  accumulate,
  addWeightDecay,
  averageWeights,
  chain,
  clipByGlobalNorm,
  clipByTensorNorm,
  clipByValue,
  graft,
  partition,
} from "./mod.ts";
import { adam, lion, sgd } from "@gradus/first-order";

/** Newton's step along the gradient, halved unless it lowers the loss: it uses three kinds of need. */
export const lineNewton = method("lineNewton", (g, step) => {
  const change = descent(g.mul(g.dot(g).div(g.dot(step.need(needs.hvp)(g)).maximum(1e-30))), step, { lr: 1 });
  return change.mul(
    step.need(needs.lossAt)(step.params.add(change)).lt(step.need(needs.loss)).add(1).mul(0.5),
  );
});

/** Every wrapper at once. */
export function wrapped(
  { limit = 0.5, every = 2, decay = 0.5, after = 0, weightDecay = 0.1, lr = 0.1, ...unknown },
) {
  const grafted = graft({ direction: lion(), magnitude: adam({ lr, amsgrad: true, ...unknown }) });
  const inner = chain(
    addWeightDecay(weightDecay, { rank: 2 }),
    partition({ rank: 1 }, sgd({ lr: 1, momentum: 0.9 }), grafted),
  );
  return chain(
    clipByValue(3),
    clipByTensorNorm(2),
    clipByGlobalNorm(limit),
    averageWeights(accumulate(inner, { every }), { decay, after }),
  );
}
