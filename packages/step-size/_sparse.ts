import { RefusedStepError } from "@gradus/core";
import type { CheckpointPart, HostEntry } from "@gradus/core/authoring";
import { ActiveFeatures, checkSize, checkValues, divergence, isUsable, unusable } from "./_input.ts";
import type { LinearLearner, SparseFeatures } from "./learner.ts";

export interface SparseSpec {
  /** Names the checkpoint. */
  readonly name: string;
  /** Names the method in messages. */
  readonly subject: string;
  readonly outcomeName: string;
  /** The state of one feature. The weight comes first. */
  readonly columns: readonly string[];
  /** The state that all features share. */
  readonly scalars: readonly string[];
}

function checkFinite(values: Float64Array): void {
  const bad = values.find((value) => !Number.isFinite(value));
  if (bad !== undefined) throw new RangeError(`${bad} is not finite`);
}

/**
 * What the sparse learners share. A feature's state is one row of `table`, so that it is fetched together. All of
 * it starts at 0, so the system commits memory only for the features that occur.
 */
export abstract class SparseLearner implements LinearLearner<SparseFeatures> {
  readonly size: number;
  protected table: Float64Array;
  protected readonly scalars: Float64Array;
  protected readonly active: ActiveFeatures;
  /** The sample's outcome and prediction. Fields, as V8 allocates for a float that is passed between functions. */
  protected outcome = 0;
  protected prediction = 0;
  readonly #spec: SparseSpec;
  #disposed = false;

  constructor(spec: SparseSpec, size: number) {
    checkSize(spec.subject, size);
    this.size = size;
    this.#spec = spec;
    this.table = new Float64Array(size * spec.columns.length);
    this.scalars = new Float64Array(spec.scalars.length);
    this.active = new ActiveFeatures(size);
  }

  /** Learns from `active` and `outcome`. If it throws, it must have changed nothing. */
  protected abstract learn(): void;

  /** The step size of the feature whose row starts here. */
  protected abstract stepSizeAt(row: number): number;

  /** Called when a checkpoint has overwritten a column. */
  protected loaded(_column: string): void {}

  protected diverging(): Error {
    return new RefusedStepError(divergence(this.#spec.subject));
  }

  #checkOpen(action: string): void {
    if (this.#disposed) throw new Error(`Cannot ${action}: the learner was disposed`);
  }

  #take(action: string, features: SparseFeatures): void {
    this.#checkOpen(action);
    this.active.take(action, features);
    const { table, active: { count, indices, values } } = this;
    const width = this.#spec.columns.length;
    let sum = 0;
    for (let k = 0; k < count; k++) sum += table[indices[k] * width] * values[k];
    this.prediction = sum;
  }

  step(features: SparseFeatures, outcome: number): number {
    if (!isUsable(outcome)) throw unusable("step", this.#spec.outcomeName, outcome);
    this.outcome = outcome;
    this.#take("step", features);
    this.learn();
    return this.prediction;
  }

  stepAsync(features: SparseFeatures, outcome: number): Promise<number> {
    return new Promise((resolve) => resolve(this.step(features, outcome)));
  }

  predict(features: SparseFeatures): number {
    this.#take("predict", features);
    return this.prediction;
  }

  predictAsync(features: SparseFeatures): Promise<number> {
    return new Promise((resolve) => resolve(this.predict(features)));
  }

  #readColumn(column: number): Float64Array {
    const width = this.#spec.columns.length;
    return new Float64Array(this.size).map((_, i) => this.table[i * width + column]);
  }

  #writeColumn(column: number, values: ArrayLike<number>): void {
    const width = this.#spec.columns.length;
    for (let i = 0; i < this.size; i++) {
      // Writing a 0 over a 0 would commit its memory.
      if (this.table[i * width + column] !== values[i]) this.table[i * width + column] = values[i];
    }
  }

  read(): Promise<{ weights: Float64Array; stepSizes: Float64Array }> {
    return new Promise((resolve) => {
      this.#checkOpen("read");
      const weights = this.#readColumn(0);
      resolve({ weights, stepSizes: weights.map((_, i) => this.stepSizeAt(i * this.#spec.columns.length)) });
    });
  }

  write(weights: ArrayLike<number>): void {
    this.#checkOpen("write");
    checkValues("write", "weight", weights, this.size);
    this.#writeColumn(0, weights);
  }

  checkpointPart(): CheckpointPart {
    this.#checkOpen("use a checkpoint");
    const entries: Record<string, HostEntry> = {};
    this.#spec.columns.forEach((name, column) => {
      const write = (values: Float64Array) => {
        this.#writeColumn(column, values);
        this.loaded(name);
      };
      entries[name] = { shape: [this.size], read: () => this.#readColumn(column), check: checkFinite, write };
    });
    this.#spec.scalars.forEach((name, i) => {
      const view = this.scalars.subarray(i, i + 1);
      entries[name] = {
        shape: [],
        read: () => view,
        check: checkFinite,
        write: (values) => view.set(values),
      };
    });
    return { kind: `sparse ${this.#spec.name}`, entries };
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    this.table = new Float64Array(0);
  }
}
