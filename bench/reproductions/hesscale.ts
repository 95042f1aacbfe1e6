/** HesScale's error against the exact diagonal, and what step-size scaling does for too large a rate. */
import type { Method } from "@gradus/core";
import { descent, method, type Step } from "@gradus/core/authoring";
import { adaHesScale, bl89, hesScale, hesScaleGn, hutchinson, scaleStepSize } from "@gradus/curvature";
import { Batches, type Examples } from "@gradus/data";
import { adam } from "@gradus/first-order";
import { cpu, eye, softmax, type Tensor, zeros } from "@gradus/kernels";
import { bindModel, createParams, mlp, type ModelObjective } from "@gradus/nn";
import { activationOf, backward, type Network, networkNeed } from "@gradus/nn/layers";
import type { Finding } from "../finding.ts";
import { loadAllDigits } from "./_digits.ts";
import { mean, medianOverSeeds } from "./_samples.ts";
import { loadFashion, trainFresh } from "./_fashion.ts";

/** The exact diagonal for one example, from the whole Hessian in each layer's outputs. */
function denseDiagonal(network: Network): Tensor {
  const traces = network.trace();
  const { output } = traces.at(-1)!;
  const diagonalMatrix = (row: Tensor) => eye(row.size).mul(row);
  const q = softmax(output);
  let [r, H] = [network.seed(output), diagonalMatrix(q).sub(q.transpose().mul(q))];
  const found: Record<string, Tensor> = {};
  for (const trace of traces.toReversed()) {
    const { layer, input: x, weights: { weight } } = trace;
    const f = activationOf(layer);
    if (f) H = f.slope(x).transpose().mul(H).mul(f.slope(x)).add(diagonalMatrix(f.curvature(x).mul(r)));
    else {
      const own = H.mul(eye(H.shape[0])).sum(1, { keepDims: true });
      Object.assign(found, { [layer.tensors.weight]: own.mul(x.square()), [layer.tensors.bias]: own });
      H = weight.transpose().matmul(H).matmul(weight);
    }
    r = backward(trace, r).input;
  }
  return network.join(found);
}

const NETWORK = networkNeed();
const ESTIMATES: Record<string, (g: Tensor, step: Step<ModelObjective>) => Tensor> = {
  "HesScale": (_, step) => hesScale().trace(step),
  "BL89": (_, step) => bl89().trace(step),
  "HesScaleGN": (_, step) => hesScaleGn().trace(step),
  "The squared gradient": (g) => g.square(),
  "All zeros": (g) => zeros(g.shape),
  "Hutchinson with 1 probe": (_, step) => hutchinson().trace(step),
  "Hutchinson with 50 probes": (_, step) => hutchinson({ probes: 50 }).trace(step),
};

/** SGD that adds up each estimate's L1 error on the way. */
const MEASURING_SGD = method<ModelObjective>("sgd", (g, step) => {
  const exact = denseDiagonal(step.need(NETWORK));
  for (const [name, estimate] of Object.entries(ESTIMATES)) {
    const error = step.slot(name, { shape: [] });
    error.set(error.value.add(estimate(g, step).sub(exact).abs().sum()));
    step.gauge(name, error.stored);
  }
  return descent(g, step, { lr: 0.01 });
});

async function errors(images: Examples, seed: number): Promise<Record<string, number>> {
  using device = await cpu();
  const model = mlp([784, 32, 32, 32, 10], { activation: "tanh" });
  const params = createParams(device, model, { seed, weights: "heNormal" });
  using optimizer = MEASURING_SGD.init(params, { seed });
  using objective = bindModel(model, params, { loss: "crossEntropy", batchSize: 1 });
  const batches = new Batches(images, { size: 1, seed });
  for (let step = 0; step < 1000; step++) {
    const { x, y } = batches.next();
    objective.setBatch(x, y);
    optimizer.step(objective);
  }
  return await optimizer.metrics();
}

async function* accuracy(): AsyncGenerator<Finding> {
  const { train } = await loadFashion({ pool: 1, standardized: false });
  const runs = [await errors(train, 0), await errors(train, 1), await errors(train, 2)];
  for (const name of Object.keys(ESTIMATES).slice(1)) {
    const ratio = mean(runs.map((run) => run[name] / run.HesScale));
    yield { claim: `${name}: its L1 error over HesScale's is above 1.2`, value: ratio, holds: ratio > 1.2 };
  }
}

async function* robustness(): AsyncGenerator<Finding> {
  const digits = await loadAllDigits();
  const model = mlp([64, 32, 32, 10], { activation: "tanh" });
  async function sweep(name: string, create: (lr: number) => Method<ModelObjective>): Promise<number[]> {
    const losses = [];
    for (const lr of [1e-3, 1e-2, 0.1, 1]) {
      losses.push(
        await medianOverSeeds(3, async (seed) => {
          const training = { model, method: create(lr), steps: 500, batchSize: 32, seed };
          return (await trainFresh({ train: digits, test: digits }, training, { weights: "lecunNormal" }))
            .loss;
        }),
      );
    }
    console.error(
      `${name} at lr 0.001, 0.01, 0.1 and 1: ${losses.map((loss) => loss.toPrecision(2)).join(", ")}`,
    );
    return losses;
  }
  const [estimator, radius] = [hesScale(), 1e-4];
  const plain = await sweep("Adam", (lr) => adam({ lr }));
  const scaled = {
    "Adam": await sweep("Scaled Adam", (lr) => scaleStepSize(adam({ lr }), { estimator, radius })),
    "AdaHesScale": await sweep("Scaled AdaHesScale", (lr) => adaHesScale({ estimator, lr, radius })),
  };
  yield { claim: "At lr 1, Adam's final loss is above 1", value: plain[3], holds: plain[3] > 1 };
  for (const [name, losses] of Object.entries(scaled)) {
    const worst = Math.max(...losses.slice(1));
    yield { claim: `Scaled ${name}'s is below 0.15 from lr 0.01 to 1`, value: worst, holds: worst < 0.15 };
  }
  for (const [name, estimator] of [["AdaHesScale", hesScale()], ["AdaHesScaleGN", hesScaleGn()]] as const) {
    const ratio = Math.min(...await sweep(name, (lr) => adaHesScale({ estimator, lr }))) / Math.min(...plain);
    yield {
      claim: `${name} clearly beats Adam at the best rates: its loss over Adam's is below 0.8`,
      value: ratio,
      holds: ratio < 0.8,
      expected: false,
    };
  }
}

export default async function* (): AsyncGenerator<Finding> {
  yield* accuracy();
  yield* robustness();
}
