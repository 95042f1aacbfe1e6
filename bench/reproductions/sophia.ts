/** Sophia on the two-dimensional problem of the paper's Figure 2, and against AdamW on Fashion-MNIST. */
import { type Method, parameters, type Schedule, warmupCosine } from "@gradus/core";
import { exactDiagonal, gaussNewtonBartlett, sophia } from "@gradus/curvature";
import { adam, adamw, sgd } from "@gradus/first-order";
import { cpu } from "@gradus/kernels";
import { bindLoss, type LossObjective, mlp, type ModelObjective } from "@gradus/nn";
import type { Finding } from "../finding.ts";
import { atBestRate, loadFashion, trainFresh } from "./_fashion.ts";

const MOST_STEPS = 1000;

/** The steps until L = 8(x − 1)²(1.3x² + 2x + 1) + (y − 4)²/2 is below 1e-6, from (0.2, 0). */
async function stepsToSolve(method: Method<LossObjective>): Promise<number> {
  using device = await cpu({ dtype: "f64" });
  const params = parameters(device, { x: { shape: [], data: [0.2] }, y: [] });
  const objective = bindLoss(params, ({ x, y }) => {
    const sharp = x.sub(1).square().mul(x.square().mul(1.3).add(x.mul(2)).add(1)).mul(8);
    return sharp.add(y.sub(4).square().div(2));
  });
  using optimizer = method.init(params, { onNonFinite: "skip" });
  for (let steps = 0; steps < MOST_STEPS; steps++) {
    optimizer.step(objective);
    if ((await optimizer.metrics()).loss < 1e-6) return steps;
  }
  return MOST_STEPS;
}

async function* onTheToyProblem(): AsyncGenerator<Finding> {
  const options = { lr: 0.5, gamma: 0.5, beta1: 0, beta2: 0, interval: 1, weightDecay: 0 };
  const ours = await stepsToSolve(sophia({ ...options, estimator: exactDiagonal() }));
  yield { claim: "Sophia solves the problem of Figure 2 in 8 steps", value: ours, holds: ours <= 8 };
  for (const [name, create] of [["Adam", adam], ["gradient descent", sgd]] as const) {
    let best = MOST_STEPS;
    for (let lr = 0.01; lr < 4; lr *= 1.1) best = Math.min(best, await stepsToSolve(create({ lr })));
    yield { claim: `Tuned ${name} takes at least 5 times as many`, value: best, holds: best >= 5 * ours };
  }
}

/** Curvature comes from the whole batch, where the paper takes a part of it; that can only favour Sophia. */
async function* onFashion(): AsyncGenerator<Finding> {
  const data = await loadFashion({ pool: 1, standardized: false });
  const model = mlp([784, 32, 10], { activation: "tanh" });
  const tuned = (
    name: string,
    steps: number,
    rates: number[],
    create: (lr: Schedule) => Method<ModelObjective>,
  ) =>
    atBestRate(name, rates, (peak, seed) => {
      const method = create(warmupCosine({ peak, steps, end: peak / 20 }));
      return trainFresh(data, { model, method, steps, batchSize: 128, seed }, { weights: "lecunNormal" });
    });
  const baseline = (steps: number) =>
    tuned(
      `AdamW, ${steps} steps`,
      steps,
      [3e-3, 1e-2, 3e-2],
      (lr) => adamw({ lr, beta2: 0.95, weightDecay: 0.1 }),
    );
  const [equal, double] = [await baseline(1000), await baseline(2000)];

  const variants = {
    "Sophia-G": (lr: Schedule) => sophia({ lr, estimator: gaussNewtonBartlett() }),
    "Sophia-H": (lr: Schedule) => sophia({ lr }),
  };
  for (const [name, create] of Object.entries(variants)) {
    const { loss, accuracy } = (await tuned(name, 1000, [3e-4, 1e-3, 3e-3], create)).test;
    yield {
      claim: `${name} reaches a test accuracy of 0.85 in 1000 steps`,
      value: accuracy,
      holds: accuracy >= 0.85,
    };
    for (const [steps, { test }] of [["as many", equal], ["twice the", double]] as const) {
      yield {
        claim: `${name}'s test loss over AdamW's after ${steps} steps is at most 1`,
        value: loss / test.loss,
        holds: loss <= test.loss,
        expected: false,
      };
    }
  }
}

export default async function* (): AsyncGenerator<Finding> {
  yield* onTheToyProblem();
  yield* onFashion();
}
