/** Gauss-Newton and natural gradient against SGD on pooled Fashion-MNIST: at a cautious rate, then each at its best. */
import { smwGaussNewton } from "@gradus/curvature/smw-gauss-newton";
import { sgd } from "@gradus/first-order";
import { mlp } from "@gradus/nn";
import type { Finding } from "../finding.ts";
import { atBestRate, loadFashion, type Outcome, trainFresh, type Training } from "./_fashion.ts";

const model = mlp([196, 64, 64, 10], { activation: "sigmoid" });
const CAUTIOUS = 0.01;

export default async function* (): AsyncGenerator<Finding> {
  const data = await loadFashion();
  const run = (method: Training["method"], seed = 0) =>
    trainFresh(data, { model, method, steps: 2000, batchSize: 60, seed, sampling: "epochs" }, {
      weights: "lecunNormal",
    });
  async function timed(method: Training["method"]): Promise<Outcome & { ms: number }> {
    const start = performance.now();
    return { ...await run(method), ms: performance.now() - start };
  }

  const gaussNewton = await timed(smwGaussNewton({ lr: CAUTIOUS }));
  yield {
    claim: "At lr 0.01, SMW-GN's training loss after 2 epochs is below 0.62",
    value: gaussNewton.loss,
    holds: gaussNewton.loss < 0.62,
  };
  const plain = await timed(sgd({ lr: CAUTIOUS }));
  yield { claim: "At that rate SGD's is above 1.3", value: plain.loss, holds: plain.loss > 1.3 };
  for (const [name, blockDiagonal] of [["SMW-NG", false], ["SMW-NG-BD", true]] as const) {
    const { loss } = await run(
      smwGaussNewton({ lr: CAUTIOUS, curvature: "empirical-fisher", blockDiagonal }),
    );
    yield { claim: `At that rate ${name}'s is below SGD's`, value: loss, holds: loss < plain.loss };
  }

  const baseline = await atBestRate("SGD", [0.1, 0.3, 1, 3], (lr, seed) => run(sgd({ lr }), seed));
  const ours = await atBestRate("SMW-GN", [0.1, 0.3, 1], (lr, seed) => run(smwGaussNewton({ lr }), seed));
  yield {
    claim: `A tuned SGD (lr ${baseline.lr}) keeps up: its loss is within 15% of tuned SMW-GN's ${
      ours.loss.toFixed(3)
    }`,
    value: baseline.loss,
    holds: baseline.loss < 1.15 * ours.loss,
  };
  const slowdown = gaussNewton.ms / plain.ms;
  yield {
    claim: "SMW-GN saves time too: its time for 2 epochs over SGD's is below 1",
    value: slowdown,
    holds: slowdown < 1,
    expected: false,
  };
}
