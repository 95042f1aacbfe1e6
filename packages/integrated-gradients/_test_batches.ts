import { Rng } from "@gradus/kernels";
import { bindModel } from "@gradus/nn";

/** A conformance problem: a classifier of two classes, with a new random batch at each call. */
export function randomBatches(model, params) {
  const objective = bindModel(model, params, { loss: "crossEntropy", batchSize: 4 });
  function at(call) {
    const rng = new Rng(call + 1);
    const draw = () => model.layers[0].type === "embedding" ? rng.integer(3) : rng.normal();
    objective.setBatch(Array.from({ length: objective.inputs.size }, draw), [0, 1, 1, 0]);
    return objective;
  }
  return Object.assign(at, { [Symbol.dispose]: objective[Symbol.dispose] });
}
