/** Untuned OASIS against AdGD at equal passes over the data, on logistic regression with an L2 penalty. */
import { type Method, parameters } from "@gradus/core";
import { oasis, suppliedDiagonal } from "@gradus/curvature";
import type { Examples } from "@gradus/data";
import { cholesky, cpu, type Device, eye, solveTriangular, type Tensor, zeros } from "@gradus/kernels";
import { bindLoss, type LossObjective, meanLoss } from "@gradus/nn";
import type { Finding } from "../finding.ts";
import { binaryTask, loadAllDigits } from "./_digits.ts";
import { medianOverSeeds } from "./_samples.ts";

/** OASIS with P held at 1. */
const ADGD = oasis({ fullBatch: true, beta2: 1, alpha: 1, init: 1, estimator: suppliedDiagonal() });

interface Problem {
  readonly device: Device;
  readonly x: Tensor;
  loss(weights: Readonly<Record<string, Tensor>>): Tensor;
}

/** F*, by Newton's method. */
async function leastLoss({ device, x, loss }: Problem): Promise<number> {
  const [rows, cols] = x.shape;
  using params = parameters(device, { w: [cols] });
  const objective = bindLoss(params, loss);
  const p = x.matmul(params.flat).sigmoid();
  const hessian = x.transpose().mul(p.mul(p.complement())).matmul(x).add(eye(cols)).div(rows);
  const { lower } = cholesky(hessian);
  const move = solveTriangular(lower, solveTriangular(lower, objective.grads).solution, { transpose: true });
  using newton = device.compile([params.flat.assign(params.flat.sub(move.solution))]);
  for (let i = 0; i < 30; i++) newton.run();
  return (await device.evaluate(objective.loss))[0];
}

async function finalLoss(
  { device, x, loss }: Problem,
  method: Method<LossObjective & { hessDiag: Tensor }>,
  steps: number,
  seed = 0,
): Promise<number> {
  using params = parameters(device, { w: [x.shape[1]] });
  using optimizer = method.init(params, { seed });
  const objective = { ...bindLoss(params, loss), hessDiag: zeros(params.flat.shape) };
  for (let i = 0; i < steps; i++) optimizer.step(objective);
  return (await device.evaluate(objective.loss))[0];
}

/** AdGD's gap to F* over OASIS's. OASIS's 195 steps and 10 warm samples are 400 passes. */
async function advantage(name: string, digits: Examples, scale: (j: number) => number): Promise<number> {
  using device = await cpu({ dtype: "f64" });
  const task = binaryTask(
    digits,
    (digit) => Number(digit >= 5),
    Array.from({ length: 64 }, (_, j) => scale(j)),
  );
  const [x, y] = [device.variable([task.rows, task.cols], task.x), device.variable([task.rows], task.y)];
  const loss: Problem["loss"] = ({ w }) =>
    meanLoss("logistic", x.matmul(w), y).add(w.dot(w).div(2 * task.rows));
  const problem = { device, x, loss };
  const least = await leastLoss(problem);
  const adgd = await finalLoss(problem, ADGD, 400) - least;
  const ours = await medianOverSeeds(5, (seed) => finalLoss(problem, oasis({ fullBatch: true }), 195, seed)) -
    least;
  console.error(
    `${name}: F* ${least.toFixed(6)}, gaps: AdGD ${adgd.toExponential(1)}, OASIS ${ours.toExponential(1)}`,
  );
  return adgd / ours;
}

export default async function* (): AsyncGenerator<Finding> {
  const digits = await loadAllDigits();
  const scaled = await advantage("Badly scaled", digits, (j) => Math.exp(3 * Math.sin(j)));
  yield {
    claim: "On badly scaled digits, AdGD's gap to the optimum over OASIS's is above 2",
    value: scaled,
    holds: scaled > 2,
  };
  const plain = await advantage("Unscaled", digits, () => 1);
  yield {
    claim: "OASIS matches AdGD on unscaled digits too: that ratio is at least 1",
    value: plain,
    holds: plain >= 1,
    expected: false,
  };
}
