/** A 64-32-10 network on the optical digits: 15,000 steps from several starting rates. Means of 2 seeds. */
import type { Method } from "@gradus/core";
import { Batches, type Split } from "@gradus/data";
import { loadOptdigits } from "@gradus/data/datasets";
import { adamw } from "@gradus/first-order";
import { cpu } from "@gradus/kernels";
import { bindModel, createEvaluator, createParams, mlp } from "@gradus/nn";
import { metaOptimize } from "@gradus/step-size/metaoptimize";
import type { Finding } from "../finding.ts";

const model = mlp([64, 32, 10]);
const STARTS = [1e-6, 1e-5, 1e-4, 1e-3];
const weightDecay = 0.1;

/** The final loss on the training rows, and the accuracy on the others. */
interface Outcome {
  loss: number;
  accuracy: number;
}

async function run({ train, test }: Split, method: Method, seed: number): Promise<Outcome> {
  using device = await cpu();
  const params = createParams(device, model, { seed, biases: "uniform" });
  using optimizer = method.init(params);
  using objective = bindModel(model, params, { loss: "crossEntropy", batchSize: 32 });
  using evaluator = createEvaluator(model, params, { loss: "crossEntropy" });
  const batches = new Batches(train, { size: 32, seed, sampling: "replacement" });
  for (let step = 0; step < 15_000; step++) {
    const { x, y } = batches.next();
    objective.setBatch(x, y);
    optimizer.step(objective);
  }
  const { loss } = await evaluator.evaluate(train.x, train.y);
  return { loss, accuracy: (await evaluator.evaluate(test.x, test.y)).accuracy! };
}

async function sweep(
  data: Split,
  name: string,
  rates: number[],
  create: (rate: number) => Method,
): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (const rate of rates) {
    const [a, b] = [await run(data, create(rate), 0), await run(data, create(rate), 1)];
    const [loss, accuracy] = [(a.loss + b.loss) / 2, (a.accuracy + b.accuracy) / 2];
    console.error(
      `${name} ${rate.toExponential()}: loss ${loss.toPrecision(3)}, accuracy ${accuracy.toFixed(3)}`,
    );
    outcomes.push({ loss, accuracy });
  }
  return outcomes;
}

export default async function* (): AsyncGenerator<Finding> {
  const data = await loadOptdigits();
  const learned = await sweep(
    data,
    "MetaOptimize from",
    STARTS,
    (alpha0) => metaOptimize({ alpha0, weightDecay }),
  );
  for (const [i, { loss }] of learned.entries()) {
    const claim = `From a rate of ${STARTS[i].toExponential()}, MetaOptimize ends at a loss under 0.015`;
    yield { claim, value: loss, holds: loss < 0.015 };
  }

  const fixed = await sweep(
    data,
    "AdamW at",
    [...STARTS, 2e-3, 3e-3, 5e-3, 1e-2],
    (lr) => adamw({ lr, weightDecay }),
  );
  yield { claim: "AdamW held at 1e-5 ends at a loss over 1", value: fixed[1].loss, holds: fixed[1].loss > 1 };
  const ratio = learned[0].loss / Math.min(...fixed.map(({ loss }) => loss));
  yield {
    claim: "From 1e-6, its loss over that of AdamW at the best fixed rate is below 1",
    value: ratio,
    holds: ratio < 1,
    expected: false,
  };
  const gain = learned[0].accuracy - Math.max(...fixed.map(({ accuracy }) => accuracy));
  yield {
    claim: "From 1e-6, its test accuracy is at least 0.01 above that of AdamW at the best fixed rate",
    value: gain,
    holds: gain >= 0.01,
    expected: false,
  };
}
