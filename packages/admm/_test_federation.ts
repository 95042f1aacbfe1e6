// A small classifier on three workers, each of which sees one class.
import { Rng } from "@gradus/kernels";
import { bindModel, createParams, mlp } from "@gradus/nn";
import { nsisa } from "./mod.ts";

const model = mlp([4, 6, 3], { activation: "tanh" });

export default {
  module: import.meta.url,
  method: nsisa({ sigma: [8, 10, 12], rho: 10, gamma: 0.99, lambda: 0.01, aux: { sigma: 4, rho: 10 } }),
  shares: [5, 2, 3],
  params: (device) => createParams(device, model, { seed: 1 }),
  shard(params, index) {
    const objective = bindModel(model, params, { loss: "crossEntropy", batchSize: 4 });
    return (round) => {
      const rng = new Rng(1000 * index + round);
      const x = Float32Array.from({ length: 16 }, (_, i) => rng.normal() + (i % 4 === index ? 3 : 0));
      objective.setBatch(x, new Uint32Array(4).fill(index));
      return objective;
    };
  },
};
