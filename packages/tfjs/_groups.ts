// TensorFlow.js lists its variables anew at each step, while a Gradus optimizer has a fixed layout. So the
// variables that first appear in the same step form a group, with an optimizer of its own.

import {
  type Arrays,
  type Checkpointable,
  loadCheckpoint,
  type Optimizer,
  type WithLoss,
} from "@gradus/core";
import { type CheckpointPart, counters, type HostEntry, show } from "@gradus/core/authoring";
import { decodeSafetensors } from "@gradus/core/safetensors";
import type { Shape } from "@gradus/kernels";

export interface Weight {
  readonly name: string;
  readonly shape: Shape;
}

/** Starts the method on new parameters of these names and shapes, which its caller then owns. */
export type Start = (weights: readonly Weight[]) => Optimizer<WithLoss>;

export class Group {
  readonly optimizer: Optimizer<WithLoss>;
  #frozen = "[]";

  constructor(optimizer: Optimizer<WithLoss>) {
    this.optimizer = optimizer;
  }

  /** Steps the tensors that have a gradient. The others, and their state, stay put. */
  step(weights: Arrays, grads: Arrays, needs: WithLoss): void {
    const { params } = this.optimizer;
    const frozen = params.layout.tensors.map(({ name }) => name).filter((name) =>
      !Object.hasOwn(grads, name)
    );
    if (JSON.stringify(frozen) !== this.#frozen) this.optimizer.freeze(frozen);
    this.#frozen = JSON.stringify(frozen);
    params.write(weights);
    this.optimizer.step(grads, needs);
  }
}

export class Groups implements Checkpointable, Disposable {
  readonly all: Group[] = [];
  /** The steps asked of all groups together. */
  calls = 0;
  readonly #start: Start;
  /** The tensors, in the order in which TensorFlow.js lists them. */
  #known: Weight[] = [];
  /** Variables that go by another name in the checkpoint. */
  readonly #aliases = new Map<string, string>();
  #justLoaded = false;

  constructor(start: Start) {
    this.#start = start;
  }

  /** The groups of a checkpoint. The variables need not exist yet. */
  static load(start: Start, checkpoint: Uint8Array): Groups {
    const { tensors } = decodeSafetensors(checkpoint);
    const members = new Map<string, Weight[]>();
    for (const [key, { shape }] of Object.entries(tensors)) {
      const [, group, name] = key.match(/^(\d+)\/params\/(.*)$/s) ?? [];
      if (group) members.get(group)?.push({ name, shape }) ?? members.set(group, [{ name, shape }]);
    }
    const groups = new Groups(start);
    try {
      for (let i = 0; members.has(`${i}`); i++) groups.#add(members.get(`${i}`)!);
      loadCheckpoint(checkpoint, groups);
    } catch (error) {
      groups[Symbol.dispose]();
      throw error;
    }
    const position = ({ name }: Weight) => tensors[`position/${name}`].data[0];
    groups.#known.sort((a, b) => position(a) - position(b));
    groups.#justLoaded = groups.all.length > 0;
    return groups;
  }

  #add(weights: readonly Weight[]): void {
    const optimizer = this.#start(weights);
    // Latecomers join the schedules where they are.
    (optimizer.checkpointPart().entries.calls as HostEntry).write(Float64Array.of(this.calls));
    this.all.push(new Group(optimizer));
    this.#known.push(...weights.map(({ name, shape }) => ({ name, shape })));
  }

  /** A model that is built again gets new names, as layers are numbered through the process. Its order stays. */
  #recognize(weights: readonly Weight[]): void {
    const strangers = weights.filter(({ name }) => !this.#known.some((known) => known.name === name));
    if (strangers.length === 0) return;
    const shapes = (list: readonly Weight[]) => JSON.stringify(list.map(({ shape }) => shape));
    if (shapes(weights) === shapes(this.#known)) {
      weights.forEach(({ name }, i) => this.#aliases.set(name, this.#known[i].name));
    } else if (strangers.length === weights.length) {
      throw new TypeError(
        `Cannot step: the checkpoint has no state for ${show(strangers[0].name)}, and its shapes ${
          shapes(this.#known)
        } are not the variables' ${shapes(weights)}`,
      );
    }
  }

  /** The name of a variable's tensor. */
  nameOf(variable: Weight): string {
    return this.#aliases.get(variable.name) ?? variable.name;
  }

  /** Sees to it that each variable has a group. */
  admit(variables: readonly Weight[]): void {
    if (this.#justLoaded) this.#recognize(variables);
    const shapes = new Map(this.#known.map(({ name, shape }) => [name, shape]));
    for (const variable of variables) {
      const shape = shapes.get(this.nameOf(variable)) ?? variable.shape;
      if (`${shape}` !== `${variable.shape}`) {
        throw new TypeError(
          `Cannot step: ${show(variable.name)} has shape ${show(variable.shape)}, and its state ${
            show(shape)
          }`,
        );
      }
    }
    const newcomers = variables.filter((variable) => !shapes.has(this.nameOf(variable)));
    if (newcomers.length > 0) {
      this.#add(newcomers);
      // A thawed layer takes its place in the model's order, by which a rebuilt model is recognized.
      const names = variables.map((variable) => this.nameOf(variable));
      if (names.length === this.#known.length) {
        this.#known.sort((a, b) => names.indexOf(a.name) - names.indexOf(b.name));
      }
    }
    this.#justLoaded = false;
  }

  checkpointPart(): CheckpointPart {
    return {
      kind: "tfjs",
      entries: Object.fromEntries([
        ...this.all.map(({ optimizer }, i) => [`${i}`, optimizer]),
        ...this.#known.map(({ name }, i) => [`position/${name}`, counters(() => [i], () => {})]),
        ["calls", counters(() => [this.calls], ([calls]) => this.calls = calls)],
      ]),
    };
  }

  [Symbol.dispose](): void {
    for (const { optimizer } of this.all.splice(0)) {
      optimizer[Symbol.dispose]();
      optimizer.params[Symbol.dispose]();
    }
  }
}
