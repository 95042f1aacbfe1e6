import type { HostEntry } from "@gradus/core/authoring";
import {
  feed,
  type FloatArray,
  type Program,
  type Rng,
  type Shape,
  type Tensor,
  type Variable,
  type Write,
} from "@gradus/kernels";
import type { Sampler } from "./_sampler.ts";
import type { FiniteSum } from "./finite_sum.ts";

/** A part of a step: a program, or work on the host. */
export type Task = Program | (() => void);

/** Where the parts of one solver get their state, draws and programs. It owns all that it hands out. */
export class Workshop implements Disposable {
  readonly variables: Record<string, Variable> = {};
  readonly hostEntries: Record<string, HostEntry> = {};
  readonly #owned: Disposable[] = [];

  constructor(readonly subject: string, readonly problem: FiniteSum, readonly sampler: Sampler) {}

  /** Memory that no checkpoint needs. */
  scratch(shape: Shape): Variable {
    const variable = this.problem.device.variable(shape);
    this.#owned.push(variable);
    return variable;
  }

  /** Zeros that checkpoints hold under `name`. By default a vector like w. */
  state(name: string, shape: Shape = [this.problem.dimension]): Variable {
    return this.variables[name] = this.scratch(shape);
  }

  /** A program that is traced and compiled when it is first needed. */
  program(trace: () => Write[]): () => Program {
    let program: Program | undefined;
    return () => {
      if (!program) this.#owned.push(program = this.problem.device.compile(trace()));
      return program;
    };
  }

  /** Something made from the indices of the step's batch, once for each size that batches have. */
  perBatchSize<Made>(make: (indices: Tensor) => Made): () => Made {
    const { sampler } = this;
    const made = new Map<number, Made>();
    function copyBatch(target: FloatArray): void {
      const { batch } = sampler;
      target.set(batch.length === target.length ? batch : batch.subarray(0, target.length));
    }
    return () => {
      const size = sampler.batchSize;
      if (!made.has(size)) made.set(size, make(feed([size], copyBatch)));
      return made.get(size)!;
    };
  }

  /** Random numbers, new at each step, unless the caller injects them. */
  draw(
    name: "hessianBatch1" | "hessianBatch2" | "omega" | "embeddingSigns",
    shape: Shape,
    fill: (target: FloatArray, rng: Rng) => void,
  ): Tensor {
    const { sampler } = this;
    const drawn = feed(shape, (target) => {
      const given = sampler.injected[name];
      if (given) target.set(given);
      else fill(target, sampler.rng(name));
    });
    sampler.sizes[name] = drawn.size;
    return drawn;
  }

  [Symbol.dispose](): void {
    for (const owned of this.#owned.splice(0)) owned[Symbol.dispose]();
  }
}
