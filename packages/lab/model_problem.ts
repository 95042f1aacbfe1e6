import { option, resolveOptions } from "@gradus/core/authoring";
import { Batches, type Examples } from "@gradus/data";
import {
  bindModel,
  createEvaluator,
  createParams,
  type Loss,
  type Model,
  type WeightOptions,
} from "@gradus/nn";
import { splitOffValidation, type ValidationSplit } from "./_batches.ts";
import { describe, hash } from "./_hash.ts";
import { Owner } from "./_owner.ts";
import { startMethod } from "./_start_method.ts";
import type { Measurement, Problem, Trial, TrialSetup } from "./problem.ts";

/** Options of {@linkcode modelProblem}. */
export interface ModelProblemOptions {
  /** The network. */
  readonly model: Model;
  /** What to minimise. */
  readonly loss: Loss;
  /** The examples to train on. A search for a rate measures on a fifth of them, and trains on the rest. */
  readonly train: Examples;
  /** The examples to measure results on. */
  readonly test: Examples;
  /** The examples in a step. Default 64. */
  readonly batchSize?: number;
  /** How the weights start, as for `createParams`. */
  readonly init?: Omit<WeightOptions, "seed">;
}

type Settings = Required<ModelProblemOptions>;

/** On WebGPU, each batch that is measured costs a read-back. */
const MEASURED_AT_ONCE = 1024;

/** The squared error of always predicting the mean. */
function variance({ rows, y }: Examples): number {
  const width = y.length / rows;
  const means = new Float64Array(width);
  y.forEach((value, i) => means[i % width] += value / rows);
  let sum = 0;
  y.forEach((value, i) => sum += (value - means[i % width]) ** 2);
  return sum / y.length;
}

function startTrial(
  settings: Settings,
  { device, method, seed }: TrialSetup,
  split?: ValidationSplit,
): Trial {
  const { model, loss, train, batchSize, init } = settings;
  const batches = split?.batches(batchSize, seed) ?? new Batches(train, { size: batchSize, seed });
  const heldOut = split?.validation ?? settings.test;
  const spread = loss === "squaredError" ? variance(heldOut) : NaN;

  using owned = new Owner();
  const params = owned.add(createParams(device, model, { ...init, seed }));
  const objective = owned.add(bindModel(model, params, { loss, batchSize }));
  const optimizer = owned.add(startMethod(method, params, seed));
  const measured = owned.add(params.zerosLike());
  const evaluator = owned.add(
    createEvaluator(model, measured, { loss, batchSize: Math.min(heldOut.rows, MEASURED_AT_ONCE) }),
  );
  return {
    async advance(steps): Promise<void> {
      for (let i = 0; i < steps; i++) {
        const { x, y } = batches.next();
        objective.setBatch(x, y);
        if (device.kind === "cpu") optimizer.step(objective);
        else await optimizer.stepAsync(objective);
      }
      await optimizer.metrics();
    },
    async measure(): Promise<Measurement> {
      measured.flat.write(await optimizer.evaluationParams().flat.read());
      const { loss, accuracy } = await evaluator.evaluate(heldOut.x, heldOut.y);
      return { loss, score: accuracy ?? 1 - loss / spread };
    },
    weights: () => optimizer.evaluationParams().read(),
    [Symbol.dispose]: owned.handOver(),
  };
}

/**
 * The problem of training a network on examples. Its loss is the mean on the test examples. Its score is the
 * accuracy for `"crossEntropy"` and `"logistic"`, and R² for `"squaredError"`.
 */
export function modelProblem(options: ModelProblemOptions): Problem {
  const inputs = options?.model?.input?.reduce((a, b) => a * b, 1);
  const examples = option.custom<Examples>(
    `{ rows, cols, x, y } with typed arrays, a row or more, and the model's ${inputs} inputs as "cols"`,
    (given) => {
      const { rows, cols, x, y } = (given ?? {}) as Examples;
      return rows > 0 && cols === inputs && x instanceof Float32Array && x.length === rows * cols &&
        (y instanceof Float32Array || y instanceof Uint32Array) && y.length % rows === 0;
    },
  );
  const settings = resolveOptions<Settings>("a model problem", options, {
    model: option.custom("a model from mlp or sequential", () => inputs !== undefined),
    loss: option.custom("the name of a loss, or a function", (loss) => /string|function/.test(typeof loss)),
    train: examples,
    test: examples,
    batchSize: option.integer("[1, ∞)", 64),
    init: option.custom("an object", (init) => typeof init === "object", {}),
  });
  const { train, test, ...rest } = settings;
  let split: ValidationSplit | undefined;
  return {
    kind: "model",
    lossName: "Test loss",
    scoreName: { crossEntropy: "Accuracy", logistic: "Accuracy", squaredError: "R²" }[`${rest.loss}`],
    fingerprint: () => hash(describe(rest), train.x, train.y, test.x, test.y),
    start: (setup) =>
      startTrial(settings, setup, setup.search ? split ??= splitOffValidation(train) : undefined),
  };
}
