/**
 * Regression with nothing to tune. One call learns to tell handwritten 4s from 9s by their raw pixels. Then the
 * solver behind it, at its defaults, races plain SAGA at several rates.
 *
 *     deno run -A examples/untuned_regression.ts
 */
import type { Examples } from "@gradus/data";
import { loadMnist } from "@gradus/data/mnist";
import { cpu } from "@gradus/kernels";
import { fitLogistic, logisticRegression, saga, sketchySaga, type Solver } from "@gradus/sketching";

const PASSES = 100;

function foursAndNines({ cols, x, y }: Examples): { rows: Float32Array[]; labels: number[] } {
  const picked = [...y.keys()].filter((i) => y[i] === 4 || y[i] === 9);
  return { rows: picked.map((i) => x.subarray(i * cols, (i + 1) * cols)), labels: picked.map((i) => y[i]) };
}

const digits = await loadMnist();
const [train, test] = [digits.train, digits.test].map(foursAndNines);

const model = await fitLogistic(train.rows, train.labels);
const right = model.predict(test.rows).filter((label, i) => label === test.labels[i]).length;
console.log(
  `${model.method} with ${model.preconditioner} ${model.converged ? "converged" : "stopped"} after ` +
    `${model.passes.toFixed(0)} passes, and gets ${right} of ${test.labels.length} held-out digits right.\n`,
);

// The solvers themselves are the paper's: they expect rows of unit norm and labels of ±1.
const unitRows = train.rows.map((row) => {
  const norm = Math.hypot(...row);
  return row.map((pixel) => pixel / norm);
});
const signs = train.labels.map((label) => label === 9 ? 1 : -1);
const l2 = 0.01 / signs.length;
const minimum = (await fitLogistic(unitRows, signs, { l2, intercept: false, tolerance: 1e-7 })).loss;

using device = await cpu();
using problem = logisticRegression(device, unitRows, signs, { l2 });

async function race(name: string, created: Solver): Promise<void> {
  using solver = created;
  while (solver.passes < PASSES) await solver.epoch();
  console.log(name.padEnd(24), ((await solver.evaluate()).loss - minimum).toExponential(1));
}

console.log(`Loss above the minimum after ${PASSES} passes`);
await race("SketchySAGA, untuned", sketchySaga(problem));
await race("SAGA, untuned", saga(problem));
for (const lr of [10, 30, 100, 300]) await race(`SAGA, lr ${lr}`, saga(problem, { lr }));
