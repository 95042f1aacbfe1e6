import { Rng } from "@gradus/kernels";
import { bindModel } from "@gradus/nn";

export function normals(seed, length) {
  const rng = new Rng(seed);
  return Array.from({ length }, () => rng.normal());
}

/** Binds a model to a random batch. */
export function bindRandom(model, params, { loss = "crossEntropy", batchSize = 6, seed = 0 } = {}) {
  const objective = bindModel(model, params, { loss, batchSize });
  const [inputs, outputs] = [model.input.reduce((a, b) => a * b), model.output[0]];
  function draw(seed) {
    const targets = loss === "crossEntropy"
      ? normals(seed + 100, batchSize).map((x) => Math.floor(Math.abs(100 * x)) % outputs)
      : normals(seed + 100, batchSize * outputs).map((x) => loss === "logistic" ? Number(x > 0) : x);
    objective.setBatch(normals(seed, batchSize * inputs), targets);
    return objective;
  }
  return Object.assign(draw(seed), { draw });
}

/** The tensors and the problem of a conformance subject that trains `model`. */
export function classification(model) {
  return {
    tensors: Object.fromEntries(model.tensors.map(({ name, shape }) => [name, shape])),
    problem(params) {
      const objective = bindRandom(model, params);
      return Object.assign((call) => objective.draw(call + 1), {
        [Symbol.dispose]: objective[Symbol.dispose],
      });
    },
  };
}
