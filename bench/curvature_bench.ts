/** What curvature costs: each group's baseline is the first-order method that it stands in for. */
import { type Method, parameters, type WithHvp } from "@gradus/core";
import { adaHesScale, apollo, hesScale, hesScaleGn, scaleStepSize, sonew, sophia } from "@gradus/curvature";
import { adam, adamw } from "@gradus/first-order";
import { Rng, type Tensor } from "@gradus/kernels";
import { bindModel, createParams, mlp, type ModelObjective } from "@gradus/nn";
import { warmCpu } from "./warm_cpu.ts";

const device = await warmCpu();
const rng = new Rng(0);
const normals = (length: number) => Float32Array.from({ length }, () => rng.normal());

/** Sophia between refreshes should take at most 1.1 times AdamW's time, and tridiagonal SONew at most 3 times. */
const UPDATES: Record<string, Method<WithHvp>> = {
  "AdamW": adamw(),
  "Sophia, between refreshes": sophia({ interval: 1e9 }),
  "Apollo": apollo(),
  "SONew, diagonal": sonew({ band: 0 }),
  "SONew, tridiagonal": sonew(),
  "SONew, band 4": sonew({ band: 4 }),
};

for (const [count, side] of [[1, 1024], [200, 32]]) {
  const shapes = Object.fromEntries(Array.from({ length: count }, (_, i) => [`w${i}`, [side, side]]));
  const needs = { hvp: { traced: (direction: Tensor) => direction } };
  for (const [name, method] of Object.entries(UPDATES)) {
    const params = parameters(device, shapes);
    const grads = params.zerosLike();
    grads.flat.write(normals(params.layout.size));
    const optimizer = method.init(params);
    const group = `update of ${count} × [${side}, ${side}]`;
    Deno.bench(name, { group, baseline: name === "AdamW", warmup: 3 }, () => optimizer.step(grads, needs));
  }
}

/** A whole AdaHesScale step should take at most twice Adam's time. */
const TRAINING: Record<string, Method<ModelObjective>> = {
  "Adam": adam({ lr: 1e-5 }),
  "AdaHesScale": adaHesScale({ estimator: hesScale(), eps: 1e-3 }),
  "AdaHesScaleGN": adaHesScale({ estimator: hesScaleGn(), eps: 1e-3 }),
  "Adam with step-size scaling": scaleStepSize(adam({ lr: 1e-5 }), { estimator: hesScale() }),
};

for (const [sizes, batchSize] of [[[784, 256, 256, 10], 128], [[64, 32, 32, 10], 32]] as const) {
  const model = mlp(sizes, { activation: "tanh" });
  for (const [name, method] of Object.entries(TRAINING)) {
    const params = createParams(device, model);
    const objective = bindModel(model, params, { loss: "crossEntropy", batchSize });
    objective.setBatch(normals(batchSize * sizes[0]), Array.from({ length: batchSize }, (_, i) => i % 10));
    const optimizer = method.init(params);
    const group = `training step of ${sizes.join("-")}, batch ${batchSize}`;
    Deno.bench(name, { group, baseline: name === "Adam", warmup: 3 }, () => optimizer.step(objective));
  }
}
