/**
 * Continual learning with and without FIRE. A network is trained on a few digits, then on more and more of them.
 * One copy just carries on; the other has FIRE applied whenever new data arrives.
 *
 *     deno run -A examples/continual_learning.ts
 */
import { chain, clipByGlobalNorm, warmup } from "@gradus/core";
import { Batches, meanPool, sliceRows, standardize } from "@gradus/data";
import { loadMnist } from "@gradus/data/mnist";
import { adam } from "@gradus/first-order";
import { cpu } from "@gradus/kernels";
import { bindModel, createEvaluator, createParams, mlp } from "@gradus/nn";
import { deviationFromIsometry, fire, type Reinitializer } from "@gradus/reinit";

const PHASES = [250, 1000, 4000, 8000];
const [STEPS, BATCH, SEEDS] = [1500, 128, 3];

const digits = await loadMnist();
const { train, test } = standardize({ train: meanPool(digits.train, 2), test: meanPool(digits.test, 2) });
const model = mlp([196, 100, 100, 100, 10]);
const method = chain(clipByGlobalNorm(0.5), adam({ lr: warmup({ steps: STEPS / 10, after: 1e-3 }) }));

/** Test loss, test accuracy and a hidden layer's deviation from isometry, at the end of each phase. */
async function learn(seed: number, reinitializer?: Reinitializer): Promise<number[][]> {
  using device = await cpu();
  const params = createParams(device, model, { seed });
  using optimizer = method.init(params);
  using objective = bindModel(model, params, { loss: "crossEntropy", batchSize: BATCH });
  using evaluator = createEvaluator(model, params, { loss: "crossEntropy" });
  const figures = [];
  for (const [phase, images] of PHASES.entries()) {
    if (phase > 0) await reinitializer?.apply(params);
    optimizer.reset();
    const batches = new Batches(sliceRows(train, 0, images), { size: BATCH, seed });
    for (let step = 0; step < STEPS; step++) {
      const { x, y } = batches.next();
      objective.setBatch(x, y);
      optimizer.step(objective);
    }
    const { loss, accuracy } = await evaluator.evaluate(test.x, test.y);
    figures.push([
      loss,
      accuracy!,
      (await deviationFromIsometry(params, { normalize: true }))["linear2.weight"],
    ]);
  }
  return figures;
}

for (const [name, reinitializer] of [["Without FIRE", undefined], ["With FIRE", fire()]] as const) {
  console.log(`\n${name}, means of ${SEEDS} seeds\n  images  test loss  accuracy  deviation from isometry`);
  const runs: number[][][] = [];
  for (let seed = 0; seed < SEEDS; seed++) runs.push(await learn(seed, reinitializer));
  PHASES.forEach((images, phase) => {
    const [loss, accuracy, deviation] = [0, 1, 2].map((i) =>
      runs.reduce((sum, run) => sum + run[phase][i], 0) / SEEDS
    );
    console.log(
      `${images}`.padStart(8),
      loss.toFixed(3).padStart(10),
      accuracy.toFixed(3).padStart(9),
      deviation.toFixed(0).padStart(24),
    );
  });
}
