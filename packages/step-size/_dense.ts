// A dense learner is an optimizer whose gradient is the features: they are the gradient of a linear prediction.

import { type Optimizer, parameters, RefusedStepError, type Scalar } from "@gradus/core";
import { type CheckpointPart, method, scalarNeed, type Step } from "@gradus/core/authoring";
import type { Device, FloatArray, Program, Tensor, Variable } from "@gradus/kernels";
import { checkSize, checkValues, divergence, isUsable, unusable } from "./_input.ts";
import type { LinearLearner, TdLearner } from "./learner.ts";

/** What a rule learns from. At a terminal, `x` is 0. */
export interface Sample {
  readonly x: Tensor;
  /** The target, or the reward. */
  readonly outcome: Tensor;
  readonly terminal: Tensor;
}

export interface DenseRule {
  /** Names the state. */
  readonly name: string;
  /** Names the method in messages. */
  readonly subject: string;
  /** The change to the weights. */
  update(sample: Sample, step: Step): Tensor;
  /** The step size, if it is fixed. Otherwise the state holds `alpha`, or its logarithm `beta`. */
  readonly lr?: number;
}

/** Keeps the prediction for the learner to return, and gives the last step's, which a TD rule calls vOld. */
export function swapPrediction(step: Step, prediction: Tensor): Tensor {
  const slot = step.slot("prediction", { shape: [] });
  slot.set(prediction);
  return slot.stored;
}

interface Needs {
  outcome: Scalar;
  terminal: Scalar;
}

const outcomeNeed = scalarNeed<Needs>("outcome", "the target or reward");
const terminalNeed = scalarNeed<Needs>("terminal", "whether the episode ends");

export class DenseLearner implements LinearLearner {
  readonly size: number;
  protected readonly outcomeName: string = "the target";
  readonly #rule: DenseRule;
  readonly #optimizer: Optimizer<Needs>;
  readonly #x: Variable;
  readonly #learned: Variable;
  readonly #predicted: Variable;
  readonly #needs = { outcome: 0, terminal: false };
  readonly #scalar = new Float64Array(1);
  #prediction?: Program;

  constructor(rule: DenseRule, device: Device, size: number) {
    checkSize(rule.subject, size);
    this.size = size;
    this.#rule = rule;
    this.#optimizer = method<Needs>(rule.name, (x, step) => {
      const sample = { x, outcome: step.need(outcomeNeed), terminal: step.need(terminalNeed) };
      return step.check("the update", rule.update(sample, step));
    }).init(parameters(device, { w: [size] }));
    this.#x = device.variable([size]);
    this.#predicted = device.variable([]);
    this.#learned = this.#optimizer.state[`${rule.name}.prediction`];
  }

  #checkOpen(action: string): void {
    if (this.#x.disposed) throw new Error(`Cannot ${action}: the learner, or its device, was disposed`);
  }

  #checkSynchronous(action: "step" | "predict"): void {
    if (this.#x.device.kind === "webgpu") {
      throw new TypeError(`Cannot ${action} synchronously on WebGPU: await ${action}Async() instead`);
    }
  }

  /** The input was checked on the host, so what the guard refuses is the learner's own doing. */
  #explain(error: unknown): unknown {
    return error instanceof RefusedStepError ? new RefusedStepError(divergence(this.#rule.subject)) : error;
  }

  async #read(variables: readonly Variable[]): Promise<FloatArray[]> {
    try {
      return await this.#x.device.read(variables);
    } catch (error) {
      throw this.#explain(error);
    }
  }

  protected learn(features: ArrayLike<number>, outcome: number, terminal: boolean): void {
    this.#checkOpen("step");
    checkValues("step", "feature", features, this.size);
    if (!isUsable(outcome)) throw unusable("step", this.outcomeName, outcome);
    this.#x.write(features);
    this.#needs.outcome = outcome;
    this.#needs.terminal = terminal;
    try {
      this.#optimizer.step(this.#x, this.#needs);
    } catch (error) {
      throw this.#explain(error);
    }
  }

  step(features: ArrayLike<number>, outcome: number): number {
    this.#checkSynchronous("step");
    this.learn(features, outcome, false);
    return this.#learned.readSync(this.#scalar)[0];
  }

  async stepAsync(features: ArrayLike<number>, outcome: number): Promise<number> {
    this.learn(features, outcome, false);
    return (await this.#read([this.#learned]))[0][0];
  }

  #runPrediction(features: ArrayLike<number>): Variable {
    this.#checkOpen("predict");
    checkValues("predict", "feature", features, this.size);
    this.#x.write(features);
    const { device, flat: w } = this.#optimizer.params;
    this.#prediction ??= device.compile([this.#predicted.assign(w.dot(this.#x))]);
    this.#prediction.run();
    return this.#predicted;
  }

  predict(features: ArrayLike<number>): number {
    this.#checkSynchronous("predict");
    return this.#runPrediction(features).readSync(this.#scalar)[0];
  }

  async predictAsync(features: ArrayLike<number>): Promise<number> {
    return (await this.#read([this.#runPrediction(features)]))[0][0];
  }

  async read(): Promise<{ weights: FloatArray; stepSizes: FloatArray }> {
    this.#checkOpen("read");
    const { name, lr } = this.#rule;
    const { params: { flat: w }, state: { [`${name}.alpha`]: alpha, [`${name}.beta`]: beta } } =
      this.#optimizer;
    const [weights, sizes] = await this.#read([w, alpha ?? beta ?? w]);
    return { weights, stepSizes: lr !== undefined ? sizes.fill(lr) : alpha ? sizes : sizes.map(Math.exp) };
  }

  write(weights: ArrayLike<number>): void {
    this.#checkOpen("write");
    checkValues("write", "weight", weights, this.size);
    this.#optimizer.params.flat.write(weights);
  }

  checkpointPart(): CheckpointPart {
    return this.#optimizer.checkpointPart();
  }

  [Symbol.dispose](): void {
    for (
      const owned of [this.#optimizer, this.#optimizer.params, this.#prediction, this.#x, this.#predicted]
    ) {
      owned?.[Symbol.dispose]();
    }
  }
}

export class DenseTdLearner extends DenseLearner implements TdLearner {
  protected override readonly outcomeName: string = "the reward";
  #zeros?: Float32Array;

  endEpisode(reward: number): void {
    this.learn(this.#zeros ??= new Float32Array(this.size), reward, true);
  }
}
