import type { CheckpointPart } from "@gradus/core/authoring";
import { checkNumber, checkVector, numberError, type Rule } from "./_checks.ts";

const NOT_NEGATIVE: Rule = { text: "a sum of squares, at least 0", holds: (x) => x >= 0 };
const SAMPLES: Rule = { text: "a count of samples", holds: (x) => Number.isSafeInteger(x) && x >= 0 };

/**
 * The mean and variance of a stream of vectors, by Welford's method. All of it lives in `state`: the count,
 * `size` means, `size` sums of squared deviations, then `extra` numbers for the owner's use.
 */
export class RunningMoments {
  readonly state: Float64Array;
  readonly #size: number;
  readonly #owner: string;

  constructor(owner: string, size: number, extra = 0) {
    this.state = new Float64Array(1 + 2 * size + extra);
    this.#size = size;
    this.#owner = owner;
  }

  add(sample: ArrayLike<number>): void {
    const state = this.state, size = this.#size;
    const count = ++state[0];
    for (let i = 0; i < size; i++) {
      const deviation = sample[i] - state[1 + i];
      state[1 + i] += deviation / count;
      state[1 + size + i] += deviation * (sample[i] - state[1 + i]);
    }
  }

  mean(i: number): number {
    return this.state[1 + i];
  }

  /** The sample variance, taken as 1 until there are two samples. */
  variance(i: number): number {
    return this.state[0] < 2 ? 1 : this.state[1 + this.#size + i] / (this.state[0] - 1);
  }

  checkpointPart(): CheckpointPart {
    const moments = {
      shape: [this.state.length],
      read: () => this.state,
      check: (state: Float64Array) => this.#checkState(state),
      write: (state: Float64Array) => this.state.set(state),
    };
    return { kind: this.#owner, entries: { moments } };
  }

  #checkState(state: Float64Array): void {
    const action = `restore ${this.#owner}`;
    checkVector(action, "state", state, this.state.length);
    checkNumber(action, "state[0]", state[0], SAMPLES);
    for (let i = 1 + this.#size; i <= 2 * this.#size; i++) {
      if (!NOT_NEGATIVE.holds(state[i])) throw numberError(action, `state[${i}]`, state[i], NOT_NEGATIVE);
    }
  }
}
