/** Integrated gradients around RMSprop, on 28 tanh layers of width 10 and Fashion-MNIST pooled to 7 × 7. */
import type { Method } from "@gradus/core";
import { Batches, sliceRows, type Split } from "@gradus/data";
import { rmsprop } from "@gradus/first-order";
import { integratedGradients, type IntegratedGradientsOptions } from "@gradus/integrated-gradients";
import { cpu } from "@gradus/kernels";
import { bindModel, createParams, mlp, type ModelObjective } from "@gradus/nn";
import type { Finding } from "../finding.ts";
import { loadFashion, meanOutcome, type Outcome, stepsToReach, trainFresh } from "./_fashion.ts";
import { mean } from "./_samples.ts";

const model = mlp([49, ...Array<number>(28).fill(10)], { activation: "tanh" });
const [STEPS, BATCH, LOW_RATE] = [400, 128, 3e-4];
const SEEDS = [0, 1, 2, 3, 4];
const RATES = [LOW_RATE, 1e-3, 3e-3];

const around = (options: IntegratedGradientsOptions) => (lr: number) =>
  integratedGradients(rmsprop({ lr }), options);

/** For each rate, the mean over the seeds. */
async function atEachRate(
  data: Split,
  name: string,
  create: (lr: number) => Method<ModelObjective>,
): Promise<Outcome[]> {
  const means = [];
  for (const lr of RATES) {
    const runs = [];
    for (const seed of SEEDS) {
      const training = { model, method: create(lr), steps: STEPS, batchSize: BATCH, seed, measureEvery: 50 };
      runs.push(await trainFresh(data, { ...training, sampling: "epochs" }, { weights: "lecunUniform" }));
    }
    means.push(meanOutcome(runs));
    console.error(`${name} at lr ${lr}: ${runs.map(({ loss }) => loss.toFixed(2)).join(" ")}`);
  }
  return means;
}

const best = (outcomes: readonly Outcome[]) => outcomes.reduce((a, b) => b.loss < a.loss ? b : a);

/** The mean drop in a batch's loss from one step of RMSprop, and of each rival from the same weights and state. */
async function batchDrops(data: Split, rivals: readonly Method<ModelObjective>[]): Promise<number[]> {
  using device = await cpu();
  const drops: number[][] = [[], ...rivals.map(() => [])];
  for (const seed of SEEDS) {
    using params = createParams(device, model, { seed, weights: "lecunUniform" });
    using objective = bindModel(model, params, { loss: "crossEntropy", batchSize: BATCH });
    using stack = new DisposableStack();
    const [plain, ...others] = [rmsprop({ lr: LOW_RATE }), ...rivals].map((method) =>
      stack.use(method.init(params))
    );
    const loss = stack.use(device.variable([]));
    const measure = stack.use(device.compile([loss.assign(objective.loss)]));
    const lossNow = () => (measure.run(), loss.readSync()[0]);
    const batches = new Batches(data.train, { size: BATCH, seed });
    for (let step = 0; step < STEPS; step++) {
      const { x, y } = batches.next();
      objective.setBatch(x, y);
      const [weights, before] = [params.flat.readSync(), lossNow()];
      // Each keeps the state of a plain step, and RMSprop goes last, so all follow its path.
      for (const [i, optimizer] of [...[plain, ...others].entries()].reverse()) {
        params.flat.write(weights);
        optimizer.step(objective);
        if (step % 10 === 9) drops[i].push(before - lossNow());
      }
    }
  }
  return drops.map(mean);
}

export default async function* (): AsyncGenerator<Finding> {
  const { train, test } = await loadFashion({ pool: 4 });
  const data = { train: sliceRows(train, 0, 10_240), test: sliceRows(test, 0, 1000) };
  const plain = await atEachRate(data, "RMSprop", (lr) => rmsprop({ lr }));
  const averaged = await atEachRate(data, "AG-2", around({}));
  const gain = plain[0].loss - averaged[0].loss;
  yield {
    claim: "At lr 3e-4, AG-2's training loss, over 5 seeds, is at least 0.1 below RMSprop's",
    value: gain,
    holds: gain >= 0.1,
  };
  const [baseline, ours] = [best(plain), best(averaged)];
  yield {
    claim: `Tuned AG-2, at ${ours.loss.toFixed(3)}, is at least 0.1 below the loss of tuned RMSprop`,
    value: baseline.loss,
    holds: baseline.loss - ours.loss >= 0.1,
    expected: false,
  };
  const steps = stepsToReach(ours, baseline.loss);
  yield {
    claim: `It reaches that loss in a quarter of the ${STEPS} steps (${STEPS + 1}: never)`,
    value: steps,
    holds: steps <= STEPS / 4,
    expected: false,
  };

  const [usual, printed, steadied] = await batchDrops(data, [
    around({})(LOW_RATE),
    around({ seed: "mean" })(LOW_RATE),
  ]);
  yield {
    claim: "One AG-2 step lowers its batch's loss at least 1.11 times as much as RMSprop's",
    value: printed / usual,
    holds: printed / usual >= 1.11,
    expected: false,
  };
  yield {
    claim: "With the mean seed that ratio is above 1",
    value: steadied / usual,
    holds: steadied > usual,
  };
}
