import { loadCheckpoint, saveCheckpoint } from "@gradus/core";
import { type CheckpointPart, counters } from "@gradus/core/authoring";
import type { FloatArray, Tensor, Variable } from "@gradus/kernels";
import type { Loop, Setting } from "./_loops.ts";
import type { Metric } from "./_metric.ts";
import { Sampler } from "./_sampler.ts";
import { type Task, Workshop } from "./_workshop.ts";
import { type FiniteSum, fullGradient, penaltyGradient } from "./finite_sum.ts";
import { finiteNumbers } from "./matrix.ts";
import type { Draws, Solver } from "./solver.ts";

/** One outer loop in one metric. */
export interface Blueprint {
  /** Names it in messages. */
  readonly subject: string;
  /** Names its checkpoints. */
  readonly kind: string;
  readonly batches: ConstructorParameters<typeof Sampler>[2];
  metric(shop: Workshop, weights: Tensor): Metric;
  loop(setting: Setting): Loop;
}

/** Computes tensors on demand, with one program and one read-back. */
function reader(shop: Workshop, trace: () => Tensor[]): () => Promise<FloatArray[]> {
  const results: Variable[] = [];
  const program = shop.program(() =>
    trace().map((value, i) => (results[i] ??= shop.scratch(value.shape)).assign(value))
  );
  return async () => {
    await program().runAsync();
    return await shop.problem.device.read(results);
  };
}

function total(values: FloatArray): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum;
}

/** The solver's weights overflowed. */
export class DivergenceError extends RangeError {}

export class TracedSolver implements Solver {
  readonly weights: Variable;
  readonly #kind: string;
  readonly #shop: Workshop;
  readonly #sampler: Sampler;
  readonly #metric: Metric;
  readonly #loop: Loop;
  readonly #readObjective: () => Promise<FloatArray[]>;
  readonly #readRates: () => Promise<FloatArray[]>;
  #examplesRead = 0;
  #isBusy = false;

  constructor(problem: FiniteSum, { subject, kind, batches, metric, loop }: Blueprint) {
    this.#kind = kind;
    this.#sampler = new Sampler(subject, problem.examples, batches);
    const shop = this.#shop = new Workshop(subject, problem, this.#sampler);
    try {
      this.weights = shop.state("weights");
      this.#metric = metric(shop, this.weights);
      const countPass = () => void (this.#examplesRead += problem.examples);
      this.#loop = loop({ shop, metric: this.#metric, w: this.weights, countPass });
    } catch (error) {
      shop[Symbol.dispose]();
      throw error;
    }
    this.#readObjective = reader(shop, () => {
      const [w, all] = [this.weights, problem.terms()];
      return [all.losses(w), penaltyGradient(problem, w).mul(w), fullGradient(problem, w, all)];
    });
    this.#readRates = reader(shop, () => [this.#metric.lambda, ...Object.values(this.#loop.rates)]);
  }

  get state(): Readonly<Record<string, Variable>> {
    return { ...this.#shop.variables };
  }

  get steps(): number {
    return this.#sampler.step;
  }

  get passes(): number {
    return this.#examplesRead / this.#shop.problem.examples;
  }

  #checkReady(action: string): void {
    const reason = this.weights.disposed
      ? "it, or its device, was disposed"
      : this.#isBusy && "its last step has not finished; await it first";
    if (reason) throw new Error(`Cannot ${action} ${this.#shop.subject}: ${reason}`);
  }

  #begin(draws?: Draws): Task[] {
    this.#checkReady("step");
    this.#sampler.begin(draws);
    return this.#metric.refreshes().concat(this.#loop.tasks());
  }

  #end(): void {
    this.#examplesRead += this.#sampler.batchSize;
    this.#sampler.step++;
  }

  step(draws?: Draws): void {
    for (const task of this.#begin(draws)) typeof task === "function" ? task() : task.run();
    this.#end();
  }

  async #runAsync(tasks: readonly Task[]): Promise<void> {
    this.#isBusy = true;
    try {
      for (const task of tasks) typeof task === "function" ? task() : await task.runAsync();
    } finally {
      this.#isBusy = false;
    }
  }

  async stepAsync(draws?: Draws): Promise<void> {
    await this.#runAsync([...this.#begin(draws), () => this.#end()]);
  }

  async restart(weights: ArrayLike<number>): Promise<void> {
    this.#checkReady("restart");
    this.weights.write(finiteNumbers(`restart ${this.#shop.subject}`, "weights", weights, this.weights.size));
    await this.#runAsync(this.#loop.restart());
  }

  async epoch(): Promise<void> {
    const isCpu = this.weights.device.kind === "cpu";
    for (let i = 0; i < this.#sampler.stepsPerEpoch; i++) isCpu ? this.step() : await this.stepAsync();
    if (Number.isFinite(total(await this.weights.read()))) return;
    throw new DivergenceError(
      `Cannot go on with ${this.#shop.subject}: the weights are not finite after ${this.steps} steps. ` +
        'Scale the rows to unit norm, or shorten the steps with "minLambda" or "lr"',
    );
  }

  async evaluate(): Promise<{ loss: number; gradient: FloatArray }> {
    this.#checkReady("evaluate");
    const [losses, penalties, gradient] = await this.#readObjective();
    return { loss: total(losses) / losses.length + total(penalties) / 2, gradient };
  }

  async metrics(): Promise<Record<string, number>> {
    this.#checkReady("read the metrics of");
    if (this.steps === 0) return {};
    const values = await this.#readRates();
    return Object.fromEntries(
      ["lambda", ...Object.keys(this.#loop.rates)].map((name, i) => [name, values[i][0]]),
    );
  }

  checkpointPart(): CheckpointPart {
    this.#checkReady("save or load");
    const sampler = this.#sampler;
    const entries = {
      ...this.#shop.variables,
      ...this.#shop.hostEntries,
      seed: counters(() => [sampler.seed], ([seed]) => sampler.seed = seed, 2 ** 32 - 1),
      steps: counters(() => [sampler.step], ([steps]) => sampler.step = steps, 2 ** 49),
      examplesRead: counters(() => [this.#examplesRead], ([count]) => this.#examplesRead = count),
    };
    return { kind: this.#kind, entries };
  }

  save(): Promise<Uint8Array<ArrayBuffer>> {
    return saveCheckpoint(this);
  }

  load(checkpoint: Uint8Array): void {
    loadCheckpoint(checkpoint, this);
  }

  [Symbol.dispose](): void {
    this.#shop[Symbol.dispose]();
  }
}
