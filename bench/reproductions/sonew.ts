/** SONew against tuned Adam on an autoencoder of pooled Fashion-MNIST. */
import { linearSchedule, type Method, type Schedule, warmup } from "@gradus/core";
import { sonew } from "@gradus/curvature";
import { Batches, type Examples, sliceRows } from "@gradus/data";
import { adam } from "@gradus/first-order";
import { cpu, type Tensor } from "@gradus/kernels";
import { bindModel, createEvaluator, createParams, type Layer, sequential } from "@gradus/nn";
import type { Finding } from "../finding.ts";
import { loadFashion } from "./_fashion.ts";
import { mean } from "./_samples.ts";

const [STEPS, WARMUP, BATCH] = [600, 30, 250];
const linear = (outputs: number): Layer => ({ type: "linear", outputs });
const hidden = (...sizes: number[]) => sizes.flatMap((size): Layer[] => [linear(size), { type: "tanh" }]);
const MODEL = sequential([196], [...hidden(128, 64), linear(16), ...hidden(64, 128), linear(196)]);

/** Sigmoid cross-entropy, summed over the pixels. */
const loss = (z: Tensor, pixels: Tensor) => z.softplus().sub(pixels.mul(z)).sum(1);

async function finalLoss(images: Examples, method: Method, seed: number): Promise<number> {
  using device = await cpu();
  const params = createParams(device, MODEL, { seed, weights: "glorotUniform" });
  using optimizer = method.init(params, { onNonFinite: "skip" });
  using objective = bindModel(MODEL, params, { loss, batchSize: BATCH });
  using evaluator = createEvaluator(MODEL, params, { loss });
  const batches = new Batches(images, { size: BATCH, seed, sampling: "replacement" });
  for (let step = 0; step < STEPS; step++) {
    const { x } = batches.next();
    objective.setBatch(x, x);
    optimizer.step(objective);
  }
  return (await evaluator.evaluate(images.x, images.x)).loss;
}

export default async function* (): AsyncGenerator<Finding> {
  const images = sliceRows((await loadFashion({ standardized: false })).train, 0, 10_000);
  /** The mean of 3 seeds, at the rate that is best for the first. */
  async function tuned(name: string, rates: number[], create: (lr: Schedule) => Method): Promise<number> {
    const run = (peak: number, seed: number) => {
      const after = linearSchedule({ from: peak, to: 0, steps: STEPS - WARMUP });
      return finalLoss(images, create(warmup({ steps: WARMUP, after })), seed);
    };
    const trials = [];
    for (const lr of rates) trials.push({ lr, loss: await run(lr, 0) });
    const { lr, loss } = trials.reduce((best, trial) => trial.loss < best.loss ? trial : best);
    const losses = [loss, await run(lr, 1), await run(lr, 2)];
    console.error(`${name} at lr ${lr}: ${losses.map((value) => value.toFixed(2)).join(", ")}`);
    return mean(losses);
  }
  const banded = (band: number, rate: number) =>
    tuned(`Band ${band}`, [rate], (lr) => sonew({ lr, band, beta2: 0.95 }));

  const baseline = await tuned("Adam", [0.003, 0.006, 0.01, 0.02, 0.04], (lr) => adam({ lr, beta2: 0.95 }));
  const tridiagonal = await banded(1, 0.04);
  const gain = baseline - tridiagonal;
  yield {
    claim: "Tridiagonal SONew's final loss is below 59.7",
    value: tridiagonal,
    holds: tridiagonal < 59.7,
  };
  yield { claim: "It is at least 0.8 below tuned Adam's", value: gain, holds: gain >= 0.8 };
  const further = tridiagonal - await banded(4, 0.02);
  yield { claim: "Band 4 is lower still, by more than 0", value: further, holds: further > 0 };
  const diagonalGain = baseline - await banded(0, 0.02);
  yield {
    claim: "Diagonal SONew is 0.56 below Adam, as in the paper",
    value: diagonalGain,
    holds: diagonalGain >= 0.56,
    expected: false,
  };
}
