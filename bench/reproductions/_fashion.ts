/** Trains small classifiers on Fashion-MNIST, which most of the experiments share. */
import type { Method, Params } from "@gradus/core";
import { Batches, type Examples, meanPool, sliceRows, type Split, standardize } from "@gradus/data";
import { loadFashionMnist } from "@gradus/data/datasets";
import { cpu } from "@gradus/kernels";
import {
  bindModel,
  createEvaluator,
  createParams,
  type Model,
  type ModelObjective,
  type Score,
  type WeightOptions,
} from "@gradus/nn";
import { mean } from "./_samples.ts";

/** Images pooled `pool` × `pool`, in [0, 1] and then, if `standardized`, as (x − 0.286)/0.330. */
export async function loadFashion({ pool = 2, standardized = true } = {}): Promise<Split<Uint32Array>> {
  const { train, test } = await loadFashionMnist();
  const split = pool === 1 ? { train, test } : { train: meanPool(train, pool), test: meanPool(test, pool) };
  return standardized ? standardize(split, { mean: 0.286, deviation: 0.33 }) : split;
}

/** Cross-entropy and accuracy. */
export async function score(model: Model, params: Params, { x, y }: Examples): Promise<Required<Score>> {
  using evaluator = createEvaluator(model, params, { loss: "crossEntropy", batchSize: 1000 });
  return await evaluator.evaluate(x, y) as Required<Score>;
}

/** One run of a method on cross-entropy. */
export interface Training {
  readonly model: Model;
  /** It may need anything that a bound model offers, such as `hvp`. */
  readonly method: Method<ModelObjective>;
  readonly steps: number;
  readonly batchSize: number;
  /** Seeds the batches and the method, and the weights of a fresh model. */
  readonly seed: number;
  /** Default `"replacement"`. */
  readonly sampling?: "epochs" | "replacement";
  /** The steps between two measurements of the loss. By default it is measured at the end alone. */
  readonly measureEvery?: number;
}

/** The loss on the first 10,000 training images after a step. */
export interface Measurement {
  readonly step: number;
  readonly loss: number;
}

/** What a run ends with. */
export interface Outcome {
  readonly curve: readonly Measurement[];
  /** The last loss of the curve. */
  readonly loss: number;
  readonly test: Required<Score>;
}

/** Trains `params` on from where they are, with a new optimizer. Steps that a diverging run has refused are skipped. */
export async function train(params: Params, data: Split, training: Training): Promise<Outcome> {
  const { model, method, steps, batchSize, seed, sampling = "replacement", measureEvery = steps } = training;
  using optimizer = method.init(params, { seed, onNonFinite: "skip" });
  using objective = bindModel(model, params, { loss: "crossEntropy", batchSize });
  const batches = new Batches(data.train, { size: batchSize, seed, sampling });
  const measured = sliceRows(data.train, 0, Math.min(data.train.rows, 10_000));
  const curve: Measurement[] = [];
  for (let step = 1; step <= steps; step++) {
    const { x, y } = batches.next();
    objective.setBatch(x, y);
    optimizer.step(objective);
    if (step % measureEvery === 0 || step === steps) {
      curve.push({ step, loss: (await score(model, optimizer.evaluationParams(), measured)).loss });
    }
  }
  return {
    curve,
    loss: curve.at(-1)!.loss,
    test: await score(model, optimizer.evaluationParams(), data.test),
  };
}

/** Trains a fresh model, whose weights are by default uniform in ±1/√fan-in. */
export async function trainFresh(
  data: Split,
  training: Training,
  weights: WeightOptions = {},
): Promise<Outcome> {
  using device = await cpu();
  return await train(
    createParams(device, training.model, { seed: training.seed, ...weights }),
    data,
    training,
  );
}

/** The mean of runs that were measured at the same steps. */
export function meanOutcome(runs: readonly Outcome[]): Outcome {
  const over = (pick: (run: Outcome) => number) => mean(runs.map(pick));
  return {
    curve: runs[0].curve.map(({ step }, i) => ({ step, loss: over(({ curve }) => curve[i].loss) })),
    loss: over(({ loss }) => loss),
    test: { loss: over(({ test }) => test.loss), accuracy: over(({ test }) => test.accuracy) },
  };
}

/** Picks among `rates` by the final loss of seed 0, and gives the mean of 3 seeds at that rate. */
export async function atBestRate(
  name: string,
  rates: readonly number[],
  run: (lr: number, seed: number) => Promise<Outcome>,
): Promise<Outcome & { readonly lr: number }> {
  let best: { lr: number; outcome: Outcome } | undefined;
  for (const lr of rates) {
    const outcome = await run(lr, 0);
    console.error(`${name} at lr ${lr}: loss ${outcome.loss.toFixed(3)}`);
    if (outcome.loss < (best?.outcome.loss ?? Infinity)) best = { lr, outcome };
  }
  if (!best) {
    throw new RangeError(`Cannot tune ${name}: it diverged at each of the rates ${rates.join(", ")}`);
  }
  const result = meanOutcome([best.outcome, await run(best.lr, 1), await run(best.lr, 2)]);
  console.error(
    `${name} at lr ${best.lr}, 3 seeds: loss ${result.loss.toFixed(3)}, test accuracy ${
      result.test.accuracy.toFixed(3)
    }`,
  );
  return { ...result, lr: best.lr };
}

/** The first measured step whose loss is at most `loss`; one past the last step if there is none. */
export function stepsToReach({ curve }: Outcome, loss: number): number {
  return curve.find((measurement) => measurement.loss <= loss)?.step ?? curve.at(-1)!.step + 1;
}
