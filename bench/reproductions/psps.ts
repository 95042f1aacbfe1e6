/** Polyak steps with and without a preconditioner, and tuned SGD and Adam, on 3 against 8 with badly scaled pixels. */
import type { Method } from "@gradus/core";
import { psps, sps } from "@gradus/curvature";
import { Batches, type Examples } from "@gradus/data";
import { adam, sgd } from "@gradus/first-order";
import { cpu, Rng } from "@gradus/kernels";
import { bindModel, createEvaluator, createParams, mlp, type ModelObjective } from "@gradus/nn";
import type { Finding } from "../finding.ts";
import { binaryTask, loadAllDigits } from "./_digits.ts";
import { medianOverSeeds } from "./_samples.ts";

const MODEL = mlp([64, 1], { bias: false });
const RATES = [1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1, 10];
/** Polyak steps magnify rounding. Over sets of 20 seeds, SPS's median loss is from 4.6 to 8.9 times PSPS's. */
const SEEDS = 200;

/** The final loss on all the data, with each column multiplied by exp(U[−k, k]). */
async function finalLoss(
  digits: Examples,
  k: number,
  method: Method<ModelObjective>,
  seed: number,
): Promise<number> {
  const rng = new Rng(seed);
  const scales = Array.from({ length: 64 }, () => Math.exp(k * rng.uniform(-1, 1)));
  const task = binaryTask(digits, (digit) => ({ 3: 0, 8: 1 })[digit], scales);
  using device = await cpu({ dtype: "f64" });
  const params = createParams(device, MODEL, { weights: "zeros" });
  using optimizer = method.init(params, { seed, onNonFinite: "skip" });
  using objective = bindModel(MODEL, params, { loss: "logistic", batchSize: 64 });
  using evaluator = createEvaluator(MODEL, params, { loss: "logistic" });
  const batches = new Batches(task, { size: 64, seed, sampling: "replacement" });
  for (let step = 0; step < 600; step++) {
    const { x, y } = batches.next();
    objective.setBatch(x, y);
    optimizer.step(objective);
  }
  return (await evaluator.evaluate(task.x, task.y)).loss;
}

export default async function* (): AsyncGenerator<Finding> {
  const digits = await loadAllDigits();
  async function measure(name: string, k: number, method: Method<ModelObjective>): Promise<number> {
    const loss = await medianOverSeeds(SEEDS, (seed) => finalLoss(digits, k, method, seed));
    console.error(`${name} at k = ${k}: median loss ${loss.toPrecision(2)}`);
    return loss;
  }
  async function tuned(k: number, create: (options: { lr: number }) => Method): Promise<number> {
    const losses = [];
    for (const lr of RATES) losses.push(await measure(`${create.name} at lr ${lr}`, k, create({ lr })));
    return Math.min(...losses);
  }

  const ours = await measure("PSPS", 6, psps());
  const gain = await measure("SPS", 6, sps()) / ours;
  yield { claim: "At k = 6, SPS's median loss over PSPS's is at least 5", value: gain, holds: gain >= 5 };
  for (const [name, create] of [["SGD", sgd], ["Adam", adam]] as const) {
    const ratio = await tuned(6, create) / ours;
    yield { claim: `At k = 6, tuned ${name}'s over PSPS's is above 1`, value: ratio, holds: ratio > 1 };
  }
  for (const slack of ["l1", "l2"] as const) {
    const ratio = await measure(`SPS ${slack}`, 6, sps({ slack })) /
      await measure(`PSPS ${slack}`, 6, psps({ slack }));
    yield {
      claim:
        `The preconditioner helps the ${slack.toUpperCase()} slack form too: the loss without over with is above 1`,
      value: ratio,
      holds: ratio > 1,
      expected: slack === "l1",
    };
  }
  const milder = await tuned(3, adam) / await measure("PSPS", 3, psps());
  yield {
    claim: "PSPS beats tuned Adam at k = 3 too: Adam's loss over PSPS's is above 1",
    value: milder,
    holds: milder > 1,
    expected: false,
  };
}
