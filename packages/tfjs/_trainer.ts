// Moves weights and gradients between TensorFlow.js's variables and the groups. The variables stay the masters:
// each step reads them anew, so whatever else changes them is honoured.

import { saveCheckpoint, type WithLoss } from "@gradus/core";
import { show } from "@gradus/core/authoring";
import { type Group, Groups, type Start } from "./_groups.ts";
import {
  assign,
  type Gradients,
  type Library,
  type NamedTensor,
  type TfTensor,
  type TfVariable,
} from "./_tensorflow.ts";

interface Pair {
  readonly variable: TfVariable;
  readonly gradient: TfTensor;
}

/** Stands in for the oracles. Running the loss again is not safe: in `fit` it also records metrics and batch statistics. */
function noOracle(): never {
  throw new TypeError(
    "Cannot step: this method needs the loss or its derivatives at other points, and TensorFlow.js supplies only the gradient and the loss",
  );
}

const ORACLES = { hvp: noOracle, lossAt: noOracle, gradAt: noOracle };

export class Trainer implements Disposable {
  readonly #tf: Library;
  readonly #start: Start;
  /** The variable that last went by each tensor's name. */
  readonly #variables = new Map<string, TfVariable>();
  #groups: Groups;
  #status: "ready" | "evaluating" | "disposed" = "ready";

  constructor(tf: Library, start: Start) {
    this.#tf = tf;
    this.#start = start;
    this.#groups = new Groups(start);
  }

  get calls(): number {
    return this.#groups.calls;
  }

  #ready(action: string): Groups {
    if (this.#status === "disposed") throw new Error(`Cannot ${action}: the optimizer was disposed`);
    if (this.#status === "evaluating") {
      throw new Error(`Cannot ${action}: the evaluation weights are in place`);
    }
    return this.#groups;
  }

  #pair({ name, tensor: gradient }: NamedTensor): Pair[] {
    const variable = this.#tf.engine().registeredVariables[name];
    if (!variable?.shape) throw new TypeError(`Cannot step: there is no variable ${show(name)}`);
    if (!gradient || !variable.trainable) return [];
    if (variable.dtype !== "float32") {
      throw new TypeError(`Cannot step: ${show(name)} must be float32, got ${variable.dtype}`);
    }
    if (`${gradient.shape}` !== `${variable.shape}`) {
      throw new TypeError(
        `Cannot step: the gradient of ${show(name)} must have shape ${show(variable.shape)}, got ${
          show(gradient.shape ?? gradient)
        }`,
      );
    }
    return [{ variable, gradient }];
  }

  #stepGroup(group: Group, pairs: readonly Pair[], needs: WithLoss): void {
    const { params } = group.optimizer;
    const own = pairs.map((pair) => ({ ...pair, name: this.#groups.nameOf(pair.variable) }))
      .filter(({ name }) => params.layout.has(name));
    if (own.length === 0) return;
    group.step(
      Object.fromEntries(own.map(({ name, variable }) => [name, variable.dataSync()])),
      Object.fromEntries(own.map(({ name, gradient }) => [name, gradient.dataSync()])),
      needs,
    );
    for (const { name, variable } of own) {
      assign(this.#tf, variable, params.get(name).readSync());
      this.#variables.set(name, variable);
    }
  }

  step(gradients: Gradients, loss?: TfTensor): void {
    const groups = this.#ready("step");
    const listed = Array.isArray(gradients)
      ? gradients
      : Object.entries(gradients).map(([name, tensor]) => ({ name, tensor }));
    const pairs = listed.flatMap((gradient) => this.#pair(gradient));
    groups.admit(pairs.map(({ variable }) => variable));
    groups.calls++;
    const needs = { ...ORACLES, loss: loss?.dataSync()[0] as number };
    for (const group of groups.all) this.#stepGroup(group, pairs, needs);
  }

  async metrics(): Promise<Record<string, number>> {
    return await this.#ready("read metrics").all[0]?.optimizer.metrics() ?? { steps: 0, skipped: 0 };
  }

  async withEvaluationParams<Result>(use: () => Result | Promise<Result>): Promise<Result> {
    const swaps = this.#ready("evaluate").all.flatMap(({ optimizer }) => {
      const averaged = optimizer.evaluationParams();
      if (averaged === optimizer.params) return [];
      return averaged.layout.tensors.map(({ name }) => {
        const variable = this.#variables.get(name) ?? this.#notStepped(name);
        return { variable, values: averaged.get(name).readSync() };
      });
    }).filter(({ variable }) => !variable.isDisposed);
    const before = swaps.map(({ variable }) => variable.dataSync());
    for (const { variable, values } of swaps) assign(this.#tf, variable, values);
    this.#status = "evaluating";
    try {
      return await use();
    } finally {
      if (this.#status === "evaluating") this.#status = "ready";
      swaps.forEach(({ variable }, i) => variable.isDisposed || assign(this.#tf, variable, before[i]));
    }
  }

  #notStepped(name: string): never {
    throw new Error(
      `Cannot evaluate: ${show(name)} has not been stepped since loading, so its variable is not known`,
    );
  }

  async save(): Promise<Uint8Array<ArrayBuffer>> {
    return await saveCheckpoint(this.#ready("save"));
  }

  load(checkpoint: Uint8Array): void {
    const old = this.#ready("load");
    this.#groups = Groups.load(this.#start, checkpoint);
    this.#variables.clear();
    old[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    this.#status = "disposed";
    this.#groups[Symbol.dispose]();
  }
}
