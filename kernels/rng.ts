/**
 * Seeded random numbers on the host, for initial weights, batches and environments.
 *
 * @module
 */

/** Scrambles 32 bits. The multipliers are those of Wellons's `lowbias32`. */
function mix(x: number): number {
  x = Math.imul(x ^ (x >>> 16), 0x7feb352d);
  x = Math.imul(x ^ (x >>> 15), 0x846ca68b);
  return (x ^ (x >>> 16)) >>> 0;
}

/**
 * A counter-based generator. Its whole state is `seed` and `position`, so
 * `new Rng(rng.seed, rng.position)` resumes it exactly.
 *
 * @example
 * ```ts
 * import { Rng } from "@gradus/kernels/rng";
 * import { assertEquals } from "@std/assert";
 *
 * const rng = new Rng(7);
 * rng.normal();
 * assertEquals(new Rng(rng.seed, rng.position).uniform(), rng.uniform());
 * ```
 */
export class Rng {
  /** The stream that this generator draws from. */
  readonly seed: number;
  /** How many 32-bit words have been drawn. Assign it to rewind or resume. */
  position: number;
  readonly #key: number;

  /** Starts stream `seed`, an integer in [0, 2³²), at `position`. */
  constructor(seed = 0, position = 0) {
    if (seed !== seed >>> 0) {
      throw new RangeError(`Cannot create Rng: "seed" must be an integer in [0, 2^32), got ${seed}`);
    }
    if (!Number.isSafeInteger(position) || position < 0) {
      throw new RangeError(`Cannot create Rng: "position" must be a non-negative integer, got ${position}`);
    }
    this.seed = seed;
    this.position = position;
    this.#key = mix(seed + 0x9e3779b9);
  }

  /** An integer in [0, 2³²). */
  bits(): number {
    const position = this.position++;
    return mix(mix(position ^ this.#key) + mix(this.#key + Math.floor(position / 2 ** 32)));
  }

  /** A number strictly between `low` and `high`. */
  uniform(low = 0, high = 1): number {
    return low + (high - low) * ((this.bits() + 0.5) / 2 ** 32);
  }

  /** A draw from the standard normal distribution. */
  normal(): number {
    return Math.sqrt(-2 * Math.log(this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  /** An integer in [0, `count`). */
  integer(count: number): number {
    return Math.floor(this.uniform() * count);
  }

  /** Shuffles `items` in place and returns them. */
  shuffle<Items extends { length: number; [index: number]: unknown }>(items: Items): Items {
    for (let i = items.length - 1; i > 0; i--) {
      const j = this.integer(i + 1);
      const item = items[i];
      items[i] = items[j];
      items[j] = item;
    }
    return items;
  }
}
