// Checks of what the linear learners are given. They come before any change, and allocate only to throw.

import { option, resolveOptions, show } from "@gradus/core/authoring";
import type { SparseFeatures } from "./learner.ts";

/** The guard's limit in float32: sums of squares of smaller numbers stay finite. */
export const LARGEST = 2 ** 50;

export function isUsable(x: unknown): boolean {
  return typeof x === "number" && Math.abs(x) < LARGEST;
}

export function unusable(action: string, what: string, value: unknown): Error {
  const Kind = typeof value === "number" ? RangeError : TypeError;
  return new Kind(`Cannot ${action}: ${what} must be finite and within ±2^50, got ${show(value)}`);
}

export function divergence(subject: string): string {
  return `Cannot step: ${subject} is diverging. Nothing was changed; lower its step sizes, or scale its input down`;
}

export function checkSize(subject: string, size: number): void {
  resolveOptions(subject, { size }, { size: option.integer("[0, 2147483648)") });
}

export function checkValues(action: string, noun: string, values: ArrayLike<number>, size: number): void {
  if (values?.length !== size) {
    throw new TypeError(`Cannot ${action}: expected ${size} ${noun}s, got ${values?.length ?? show(values)}`);
  }
  for (let i = 0; i < size; i++) if (!isUsable(values[i])) throw unusable(action, `${noun} ${i}`, values[i]);
}

/** The checked, non-zero features of one sample, in buffers that grow to the largest sample so far. */
export class ActiveFeatures {
  count = 0;
  indices = new Uint32Array(0);
  values = new Float64Array(0);
  readonly #size: number;
  /** A bit for each feature, all clear between calls. */
  readonly #seen: Uint32Array;

  constructor(size: number) {
    this.#size = size;
    this.#seen = new Uint32Array(Math.ceil(size / 32));
  }

  take(action: string, features: SparseFeatures): void {
    const isPairs = typeof features === "object" && features !== null && "indices" in features;
    const indices = isPairs ? features.indices : features;
    if (typeof indices !== "object" || typeof indices?.length !== "number") {
      throw new TypeError(`Cannot ${action}: expected indices or { indices, values }, got ${show(indices)}`);
    }
    const { length } = indices;
    if (isPairs && features.values?.length !== length) {
      throw new TypeError(
        `Cannot ${action}: ${length} indices need as many values, got ${features.values?.length}`,
      );
    }
    if (length > this.indices.length) {
      this.indices = new Uint32Array(2 * length);
      this.values = new Float64Array(2 * length);
    }
    this.#takeIndices(action, indices);
    if (isPairs) this.#takeValues(action, features.values);
    else this.values.fill(1, 0, length);
  }

  #takeIndices(action: string, given: ArrayLike<number>): void {
    const seen = this.#seen, indices = this.indices;
    let count = 0;
    for (; count < given.length; count++) {
      const i = given[count];
      if (typeof i !== "number" || i !== i >>> 0 || i >= this.#size || seen[i >>> 5] & 1 << i) break;
      seen[i >>> 5] |= 1 << i;
      indices[count] = i;
    }
    for (let k = 0; k < count; k++) seen[indices[k] >>> 5] = 0;
    this.count = count;
    if (count === given.length) return;
    const bad = given[count];
    throw new RangeError(
      indices.subarray(0, count).includes(bad)
        ? `Cannot ${action}: feature index ${bad} is given twice`
        : `Cannot ${action}: a feature index must be an integer in [0, ${this.#size}), got ${show(bad)}`,
    );
  }

  #takeValues(action: string, given: ArrayLike<number>): void {
    const { indices, values } = this;
    let count = 0;
    for (let k = 0; k < given.length; k++) {
      if (!isUsable(given[k])) throw unusable(action, `feature ${indices[k]}`, given[k]);
      if (given[k] === 0) continue;
      indices[count] = indices[k];
      values[count++] = given[k];
    }
    this.count = count;
  }
}
