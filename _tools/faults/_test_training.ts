// A small network that every method of the registry can train.
import { Rng } from "@gradus/kernels";
import { bindModel, createParams, mlp } from "@gradus/nn";

export const EVERYTHING = Deno.env.get("GRADUS_REQUIRE_ALL") === "1";

export function startTraining(device, entry, method, { sizes, batchSize }) {
  const model = mlp(sizes, { activation: "tanh" });
  const params = createParams(device, model, { seed: 1 });
  const objective = bindModel(model, params, { loss: "squaredError", batchSize });
  const optimizer = method.init(params);
  const rng = new Rng(2);
  const normals = (width) => Float32Array.from({ length: batchSize * width }, () => rng.normal());
  objective.setBatch(normals(sizes[0]), normals(sizes.at(-1)));
  return {
    params,
    optimizer,
    async advance(calls) {
      for (let i = 0; i < calls; i++) {
        if (entry.fits.includes("model")) await optimizer.stepAsync(objective);
        else await optimizer.stepAsync(objective.grads, { delta: 0.5 });
      }
    },
    [Symbol.dispose]: () => [optimizer, objective, params].forEach((owned) => owned[Symbol.dispose]()),
  };
}
