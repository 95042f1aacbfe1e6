import { show } from "@gradus/core/authoring";
import { type FloatArray, Rng } from "@gradus/kernels";
import { finiteNumbers } from "./matrix.ts";
import type { Draws } from "./solver.ts";

const INJECTABLE = ["batch", "hessianBatch1", "hessianBatch2", "omega", "embeddingSigns", "coin"] as const;
const STREAMS = [...INJECTABLE, "order", "probe"] as const;
type Stream = typeof STREAMS[number];

/** `count` different integers below `total`, by Floyd's algorithm. */
export function distinct(rng: Rng, count: number, total: number): number[] {
  const picked = new Set<number>();
  for (let last = total - count; last < total; last++) {
    const candidate = rng.integer(last + 1);
    picked.add(picked.has(candidate) ? last : candidate);
  }
  return [...picked];
}

export function fillNormal(target: FloatArray, rng: Rng): void {
  for (let i = 0; i < target.length; i++) target[i] = rng.normal();
}

/** A solver's random choices. They depend on the seed and the step alone, so a checkpoint needs no more. */
export class Sampler {
  seed: number;
  step = 0;
  readonly stepsPerEpoch: number;
  /** The examples of this step's gradient are the first `batchSize` of these. */
  batch: Uint32Array;
  batchSize = 0;
  /** How many numbers each array that may be injected must hold. */
  readonly sizes: Partial<Record<Stream, number>> = {};
  injected: Draws = {};
  readonly #action: string;
  readonly #examples: number;
  readonly #gradBatch: number;
  readonly #order?: Uint32Array;
  #ordered = { seed: -1, epoch: -1 };

  constructor(
    subject: string,
    examples: number,
    { gradBatch, sampling, seed }: { gradBatch: number; sampling: "epochs" | "independent"; seed: number },
  ) {
    this.#action = `step ${subject}`;
    this.#examples = examples;
    this.#gradBatch = gradBatch;
    this.seed = seed;
    this.stepsPerEpoch = Math.ceil(examples / gradBatch);
    this.batch = new Uint32Array(gradBatch);
    if (sampling === "epochs") this.#order = new Uint32Array(examples);
  }

  /** This step's generator for one kind of draw. */
  rng(stream: Stream, count: number = this.step): Rng {
    return new Rng(new Rng(this.seed, count * STREAMS.length + STREAMS.indexOf(stream)).bits());
  }

  /** Checks what the caller injects, and picks the step's batch. */
  begin(draws: Draws | undefined): void {
    if (draws !== undefined) this.#check(draws);
    this.injected = draws ?? {};
    const given = this.injected.batch ??
      (this.#order ? undefined : distinct(this.rng("batch"), this.#gradBatch, this.#examples));
    if (!given) return this.#cut(this.#order!);
    if (given.length > this.batch.length) this.batch = new Uint32Array(given.length);
    this.batch.set(given);
    this.batchSize = given.length;
  }

  #cut(order: Uint32Array): void {
    const { seed, batch } = this;
    const epoch = Math.floor(this.step / this.stepsPerEpoch);
    if (this.#ordered.epoch !== epoch || this.#ordered.seed !== seed) {
      const rng = this.rng("order", epoch);
      for (let i = 0; i < order.length; i++) {
        const j = rng.integer(i + 1);
        order[i] = order[j];
        order[j] = i;
      }
      this.#ordered = { seed, epoch };
    }
    const start = this.step % this.stepsPerEpoch * this.#gradBatch;
    const size = this.batchSize = Math.min(this.#gradBatch, order.length - start);
    for (let i = 0; i < size; i++) batch[i] = order[start + i];
  }

  #check(draws: Draws): void {
    const action = this.#action;
    if (typeof draws !== "object" || draws === null) {
      throw new TypeError(`Cannot ${action}: the draws must be an object, got ${show(draws)}`);
    }
    for (const [name, value] of Object.entries(draws) as [Stream, ArrayLike<number> | undefined][]) {
      if (!(INJECTABLE as readonly string[]).includes(name)) {
        throw new TypeError(
          `Cannot ${action}: unknown draw ${show(name)}; the draws are ${INJECTABLE.join(", ")}`,
        );
      }
      if (value === undefined) continue;
      const list = name === "coin" ? [value] : value;
      const numbers = finiteNumbers(action, name, list, this.sizes[name] ?? (list?.length || 1));
      if (!/batch/i.test(name)) continue;
      const seen = new Set<number>();
      for (const index of numbers) {
        if (!Number.isInteger(index) || index < 0 || index >= this.#examples || seen.has(index)) {
          throw new RangeError(
            `Cannot ${action}: "${name}" must hold distinct integers in [0, ${this.#examples}), got ${index}` +
              (seen.has(index) ? " twice" : ""),
          );
        }
        seen.add(index);
      }
    }
  }
}
