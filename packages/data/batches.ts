import { Rng } from "@gradus/kernels/rng";
import { checkChoice, checkInteger, checkKeys } from "./_check.ts";
import { type Examples, type Targets, targetsPerRow } from "./examples.ts";

/** Options of {@linkcode Batches}. */
export interface BatchOptions {
  /** The rows in each batch. */
  size: number;
  /**
   * `"epochs"` (the default) visits every row once, in a new order each epoch; a batch at an epoch's end is
   * filled from the next. `"replacement"` draws each row independently.
   */
  sampling?: "epochs" | "replacement";
  /** Default: 0. */
  seed?: number;
  /** How many batches to skip, at no cost: pass a saved {@linkcode Batches.position} to resume. Default: 0. */
  position?: number;
}

/** Some rows of a set of examples. */
export interface Batch<Y extends Targets = Targets> extends Examples<Y> {
  /** Which rows they are. */
  readonly indices: Uint32Array;
}

/**
 * An endless, seeded series of batches of one size. Drawing a batch allocates nothing.
 *
 * @example
 * ```ts
 * import { Batches } from "@gradus/data";
 * import { assertEquals } from "@std/assert";
 *
 * const examples = { rows: 4, cols: 1, x: Float32Array.of(1, 2, 3, 4), y: Uint32Array.of(0, 0, 1, 1) };
 * const batches = new Batches(examples, { size: 2, seed: 7 });
 * batches.next();
 *
 * const resumed = new Batches(examples, { size: 2, seed: 7, position: batches.position });
 * assertEquals(resumed.next().x, batches.next().x);
 * ```
 */
export class Batches<Y extends Targets = Targets> {
  readonly #examples: Examples<Y>;
  readonly #batch: Batch<Y>;
  readonly #targetsPerRow: number;
  readonly #rng: Rng;
  /** The order of the rows in `#epoch`; absent when drawing with replacement. */
  readonly #order?: Uint32Array;
  #epoch = -1;
  #position: number;

  /** Prepares to draw from `examples`, which are not copied. */
  constructor(examples: Examples<Y>, options: BatchOptions) {
    const action = "create Batches";
    checkKeys(action, options, ["size", "sampling", "seed", "position"]);
    const { size, sampling = "epochs", seed = 0, position = 0 } = options;
    checkInteger(action, "size", size, 1);
    checkInteger(action, "position", position, 0);
    checkChoice(action, "sampling", sampling, ["epochs", "replacement"]);
    this.#targetsPerRow = targetsPerRow(action, examples);
    this.#examples = examples;
    this.#position = position;
    this.#rng = new Rng(seed);
    if (sampling === "epochs") this.#order = new Uint32Array(examples.rows);
    const Values = examples.y instanceof Uint32Array ? Uint32Array : Float32Array;
    this.#batch = {
      rows: size,
      cols: examples.cols,
      x: new Float32Array(size * examples.cols),
      y: new Values(size * this.#targetsPerRow) as Y,
      indices: new Uint32Array(size),
    };
  }

  /** How many batches have been drawn. With the options, this is the whole state. */
  get position(): number {
    return this.#position;
  }

  /** Draws a batch. Every call refills and returns the same object: copy what you want to keep. */
  next(): Batch<Y> {
    const { rows: size, cols, x, y, indices } = this.#batch;
    const { x: inputs, y: targets } = this.#examples;
    const width = this.#targetsPerRow;
    for (let i = 0; i < size; i++) {
      const row = indices[i] = this.#row(this.#position * size + i);
      // A loop, because `subarray` would allocate a view for each row.
      for (let from = row * cols, to = i * cols, end = to + cols; to < end;) x[to++] = inputs[from++];
      for (let j = 0; j < width; j++) y[i * width + j] = targets[row * width + j];
    }
    this.#position++;
    return this.#batch;
  }

  /** The row of a draw depends on the seed and the draw's number alone, which makes resuming free. */
  #row(draw: number): number {
    const { rows } = this.#examples;
    const order = this.#order;
    if (!order) {
      this.#rng.position = draw;
      return this.#rng.integer(rows);
    }
    const epoch = Math.floor(draw / rows);
    if (epoch !== this.#epoch) {
      for (let i = 0; i < rows; i++) order[i] = i;
      this.#rng.position = epoch * rows;
      this.#rng.shuffle(order);
      this.#epoch = epoch;
    }
    return order[draw % rows];
  }
}
