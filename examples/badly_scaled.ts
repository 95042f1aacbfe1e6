/**
 * Logistic regression on features in mixed units, whose sizes run from 0.01 to 100. SGD and Adam get the best of six
 * rates; PSPS and OASIS get none. The estimator matters: the large features drown the small ones in the noise of
 * Hutchinson's probes, while HesScale has no noise.
 *
 *     deno run -A examples/badly_scaled.ts
 */
import type { Method } from "@gradus/core";
import { hesScale, oasis, psps, sps } from "@gradus/curvature";
import { adam, sgd } from "@gradus/first-order";
import { cpu, Rng } from "@gradus/kernels";
import { bindModel, createParams, mlp, type ModelObjective } from "@gradus/nn";

const [ROWS, FEATURES, STEPS] = [1000, 20, 200];

const rng = new Rng(1);
const units = Array.from({ length: FEATURES }, (_, j) => 10 ** (4 * j / (FEATURES - 1) - 2));
const truth = units.map((unit) => rng.normal() / unit);
const rows = Array.from({ length: ROWS }, () => units.map((unit) => unit * rng.normal()));
const labels = rows.map((row) => Number(row.reduce((sum, x, j) => sum + x * truth[j], 0) > 0));
const model = mlp([FEATURES, 1]);

async function finalLoss(method: Method<ModelObjective>): Promise<number> {
  using device = await cpu();
  const params = createParams(device, model, { weights: "zeros" });
  using optimizer = method.init(params);
  using objective = bindModel(model, params, { loss: "logistic", batchSize: ROWS });
  objective.setBatch(rows.flat(), labels);
  for (let step = 0; step < STEPS; step++) optimizer.step(objective);
  return (await device.evaluate(objective.loss))[0];
}

const RATES = [1e-4, 1e-3, 1e-2, 0.1, 1, 10];
// For a linear model HesScale is exact, so the floor under the diagonal can be tiny.
const exact = { estimator: hesScale(), alpha: 1e-9 };
const contenders: Record<string, Method<ModelObjective>[]> = {
  "SGD, best rate": RATES.map((lr) => sgd({ lr })),
  "Adam, best rate": RATES.map((lr) => adam({ lr })),
  "SPS": [sps()],
  "PSPS on Hutchinson": [psps()],
  "PSPS on HesScale": [psps(exact)],
  "OASIS on Hutchinson": [oasis({ fullBatch: true })],
  "OASIS on HesScale": [oasis({ fullBatch: true, ...exact })],
};

console.log(`Loss after ${STEPS} steps`);
for (const [name, methods] of Object.entries(contenders)) {
  const losses = await Promise.all(methods.map(finalLoss));
  console.log(name.padEnd(22), Math.min(...losses).toExponential(1));
}
