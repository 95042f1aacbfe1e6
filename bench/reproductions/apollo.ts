/** Apollo against momentum SGD and Adam on Fashion-MNIST, at the best rate and at ten times that. */
import { type Method, type Schedule, warmupCosine } from "@gradus/core";
import { descent, method } from "@gradus/core/authoring";
import { apollo } from "@gradus/curvature";
import { adam } from "@gradus/first-order";
import { mlp } from "@gradus/nn";
import type { Finding } from "../finding.ts";
import { atBestRate, loadFashion, trainFresh } from "./_fashion.ts";

const STEPS = 1500;
const RATES = [0.003, 0.01, 0.03];
const METHODS = {
  Apollo: (lr) => apollo({ lr, warmup: 0 }),
  // Apollo with B held at 0.
  SGD: (lr) => method("sgd", (g, step) => descent(step.average("m", g, 0.9).div(0.01), step, { lr })),
  Adam: (lr) => adam({ lr }),
} satisfies Record<string, (lr: Schedule) => Method>;

export default async function* (): AsyncGenerator<Finding> {
  const data = await loadFashion({ pool: 1, standardized: false });
  const model = mlp([784, 32, 10], { activation: "tanh" });
  const tuned = (name: keyof typeof METHODS, rates: readonly number[]) =>
    atBestRate(name, rates, (peak, seed) => {
      const method = METHODS[name](warmupCosine({ peak, steps: STEPS, warmupSteps: 200 }));
      return trainFresh(data, { model, method, steps: STEPS, batchSize: 128, seed }, {
        weights: "lecunNormal",
      });
    });

  const [ours, momentum] = [await tuned("Apollo", [0.1]), await tuned("SGD", [0.1])];
  const margin = 100 * (ours.test.accuracy - momentum.test.accuracy);
  yield {
    claim: "At lr 0.1, ten times the default, Apollo's test loss is below 0.6",
    value: ours.test.loss,
    holds: ours.test.loss < 0.6,
  };
  yield {
    claim: "There it leads momentum SGD by at least 3 points of accuracy",
    value: margin,
    holds: margin >= 3,
  };

  const best = await tuned("Apollo", RATES);
  for (const [name, published] of [["SGD", 0.27], ["Adam", 0.47]] as const) {
    const lead = 100 * (best.test.accuracy - (await tuned(name, RATES)).test.accuracy);
    yield {
      claim: `At the best rates Apollo leads ${name} by ${published} points of accuracy, as on CIFAR-10`,
      value: lead,
      holds: lead >= published,
      expected: false,
    };
  }
}
