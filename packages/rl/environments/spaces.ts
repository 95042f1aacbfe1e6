import type { Rng } from "@gradus/kernels/rng";
import { checkList, checkNumber, COUNT, type Rule } from "../_checks.ts";

/** A set of actions or observations. */
export interface Space<Member> {
  /** Draws a member at random. */
  sample(rng: Rng): Member;
  /** Whether `value` is a member. */
  contains(value: unknown): boolean;
}

/** The integers 0 to `n` − 1. */
export class Discrete implements Space<number> {
  /** Tells this space from a {@linkcode Box}. */
  readonly kind = "discrete";
  /** The number of choices. */
  readonly n: number;

  /** Creates a space of `n` choices. */
  constructor(n: number) {
    checkNumber("create Discrete", "n", n, COUNT);
    this.n = n;
  }

  /** Draws a choice uniformly. */
  sample(rng: Rng): number {
    return rng.integer(this.n);
  }

  /** Whether `value` is an integer in [0, `n`). */
  contains(value: unknown): boolean {
    return typeof value === "number" && Number.isInteger(value) && value >= 0 && value < this.n;
  }
}

const LOWER_BOUND: Rule = { text: "a number below Infinity", holds: (x) => x < Infinity };

/** Vectors with a lower and an upper bound on each entry. Bounds may be infinite. */
export class Box implements Space<ArrayLike<number>> {
  /** Tells this space from a {@linkcode Discrete}. */
  readonly kind = "box";
  /** The number of entries. */
  readonly size: number;
  /** The least value of each entry. */
  readonly low: readonly number[];
  /** The greatest value of each entry. */
  readonly high: readonly number[];

  /** Creates the space of vectors from `low` to `high`, both included. */
  constructor(low: ArrayLike<number>, high: ArrayLike<number>) {
    checkList("create Box", "low", low);
    checkNumber("create Box", "low.length", low.length, COUNT);
    checkList("create Box", "high", high, low.length);
    for (let i = 0; i < low.length; i++) {
      checkNumber("create Box", `low[${i}]`, low[i], LOWER_BOUND);
      checkNumber("create Box", `high[${i}]`, high[i], {
        text: low[i] === -Infinity ? "above -Infinity" : `at least ${low[i]}`,
        holds: (x) => x >= low[i] && x > -Infinity,
      });
    }
    this.size = low.length;
    this.low = Object.freeze(Array.from(low));
    this.high = Object.freeze(Array.from(high));
  }

  /** Draws each entry: uniform between two bounds, exponential from one, standard normal with none. */
  sample(rng: Rng): Float64Array {
    const sample = new Float64Array(this.size);
    for (let i = 0; i < this.size; i++) {
      const low = this.low[i], high = this.high[i];
      if (low > -Infinity && high < Infinity) sample[i] = rng.uniform(low, high);
      else if (low > -Infinity) sample[i] = low - Math.log(rng.uniform());
      else if (high < Infinity) sample[i] = high + Math.log(rng.uniform());
      else sample[i] = rng.normal();
    }
    return sample;
  }

  /** Whether `value` is an array of `size` finite numbers within the bounds. */
  contains(value: unknown): boolean {
    const entries = value as ArrayLike<number> | null | undefined;
    return entries?.length === this.size &&
      this.low.every((low, i) =>
        Number.isFinite(entries[i]) && entries[i] >= low && entries[i] <= this.high[i]
      );
  }
}
