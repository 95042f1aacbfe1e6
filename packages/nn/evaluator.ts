import type { Params } from "@gradus/core";
import { option, resolveOptions, show } from "@gradus/core/authoring";
import { feed, type FloatArray, type Shape, type Tensor, type Variable, zeros } from "@gradus/kernels";
import { checkInputs, checkLength, checkTargets, exampleTargets, TARGET_SHAPE } from "./_examples.ts";
import { sizeOf } from "./_shapes.ts";
import { checkParams } from "./bind_loss.ts";
import type { Model } from "./description.ts";
import { forward } from "./forward.ts";
import { exampleLosses, LOSS, type Loss } from "./losses.ts";
import { checkLayout } from "./network.ts";

/** Options of {@linkcode createEvaluator}. */
export interface EvaluatorOptions {
  /** Needed by `evaluate`. A function must give a loss for each example. */
  readonly loss?: Loss;
  /** How many examples go through at once. Default 256. */
  readonly batchSize?: number;
  /** With a loss function, the shape of one example's targets. Default: that of its outputs. */
  readonly targetShape?: Shape;
}

/** How well a model does on some examples. */
export interface Score {
  /** The mean loss. */
  readonly loss: number;
  /** The share of labels that it gets right. Only `"crossEntropy"` and `"logistic"` have one. */
  readonly accuracy?: number;
}

/** Runs a model on any number of examples, given row-major, with its parameters as they are at the time. */
export interface Evaluator extends Disposable {
  /** The outputs, row-major. */
  predict(inputs: ArrayLike<number>): Promise<FloatArray>;
  /** The loss and accuracy. */
  evaluate(inputs: ArrayLike<number>, targets: ArrayLike<number>): Promise<Score>;
}

/** The share of each example's labels that are right. Outputs that are not finite are wrong. */
function hitsOf(loss: Loss | undefined, z: Tensor, y: Tensor): Tensor | undefined {
  const hits = loss === "crossEntropy"
    ? z.argmax(-1).eq(y).mul(z.isFinite().min(-1))
    : loss === "logistic"
    ? z.gt(0).eq(y.gt(0.5)).mul(z.isFinite())
    : undefined;
  return hits?.reshape([z.shape[0], -1]).mean(1);
}

/** Copies `values` from `start` on, and pads with zeros past their end. */
function copyFrom(values: ArrayLike<number>, start: number, target: FloatArray): void {
  const count = Math.max(0, Math.min(target.length, values.length - start));
  if (ArrayBuffer.isView(values)) target.set((values as FloatArray).subarray(start, start + count));
  else for (let i = 0; i < count; i++) target[i] = values[start + i];
  target.fill(0, count);
}

/**
 * Compiles one program that predicts and scores batches.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { createEvaluator, createParams, mlp } from "@gradus/nn";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const model = mlp([1, 2]);
 * const params = createParams(device, model, { weights: "zeros" });
 * using evaluator = createEvaluator(model, params, { loss: "crossEntropy" });
 * assertAlmostEquals((await evaluator.evaluate([5, 6, 7], [0, 1, 1])).loss, Math.LN2, 1e-6);
 * ```
 */
export function createEvaluator(model: Model, params: Params, options: EvaluatorOptions = {}): Evaluator {
  checkParams("create an evaluator", params);
  checkLayout("create an evaluator", model, params.layout);
  const { loss, batchSize, targetShape: chosen } = resolveOptions("an evaluator", options, {
    loss: option.optional(LOSS),
    batchSize: option.integer("[1, ∞)", 256),
    targetShape: TARGET_SHAPE,
  });
  const targetShape = loss ? exampleTargets("create an evaluator", model, loss, chosen) : [];
  const [inputSize, targetSize, outputSize] = [model.input, targetShape, model.output].map(sizeOf);

  const IDLE = { inputs: [] as ArrayLike<number>, targets: [] as ArrayLike<number>, row: 0 };
  let current = IDLE;
  const x = feed([batchSize, ...model.input], (to) => copyFrom(current.inputs, current.row * inputSize, to));
  const y = feed(
    [batchSize, ...targetShape],
    (to) => copyFrom(current.targets, current.row * targetSize, to),
  );
  const z = forward(model, params, x);
  const accuracy = hitsOf(loss, z, y);
  const values = [z, loss ? exampleLosses(loss, z, y) : zeros([0]), accuracy ?? zeros([0])];
  const { device } = params;
  const results = values.map(({ shape }) => device.variable(shape));
  const [outputs, losses, hits] = results;
  const program = device.compile(results.map((result, i) => result.assign(values[i])));

  function countRows(action: string, inputs: ArrayLike<number>): number {
    if (inputs?.length === 0) return 0;
    if (typeof inputs?.[0] !== "number" || inputs.length % inputSize !== 0) {
      throw new TypeError(
        `Cannot ${action}: the inputs must be one flat array with ${inputSize} numbers an example, got ${
          typeof inputs?.[0] === "number" ? inputs.length : show(inputs)
        }`,
      );
    }
    checkInputs(action, model, inputs);
    return inputs.length / inputSize;
  }

  function runBatch(batch: typeof IDLE, wanted: readonly Variable[]): Promise<FloatArray[]> {
    current = batch;
    try {
      program.run();
    } finally {
      current = IDLE;
    }
    return device.read(wanted);
  }

  return {
    async predict(inputs): Promise<FloatArray> {
      const rows = countRows("predict", inputs);
      const all = new (device.dtype === "f64" ? Float64Array : Float32Array)(rows * outputSize);
      for (let row = 0; row < rows; row += batchSize) {
        const [batch] = await runBatch({ inputs, targets: [], row }, [outputs]);
        all.set(batch.subarray(0, (rows - row) * outputSize), row * outputSize);
      }
      return all;
    },
    async evaluate(inputs, targets): Promise<Score> {
      if (!loss) throw new TypeError('Cannot evaluate: the evaluator was created without a "loss"');
      const rows = countRows("evaluate", inputs);
      if (rows === 0) throw new RangeError("Cannot evaluate: there must be one example or more, got none");
      checkLength("evaluate", "targets", targets, rows, targetSize);
      checkTargets("evaluate", model, loss, targets);
      const totals = [0, 0];
      for (let row = 0; row < rows; row += batchSize) {
        (await runBatch({ inputs, targets, row }, [losses, hits])).forEach((batch, i) => {
          for (const value of batch.subarray(0, rows - row)) totals[i] += value;
        });
      }
      return { loss: totals[0] / rows, ...(accuracy && { accuracy: totals[1] / rows }) };
    },
    [Symbol.dispose](): void {
      for (const owned of [program, ...results]) owned[Symbol.dispose]();
    },
  };
}
