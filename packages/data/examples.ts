import { checkInteger } from "./_check.ts";
import { momentsOf } from "./_moments.ts";

/** Class indices, or the numbers that a regression predicts. */
export type Targets = Uint32Array | Float32Array;

/** Dense examples, one a row. */
export interface Examples<Y extends Targets = Targets> {
  /** How many examples there are. */
  readonly rows: number;
  /** How many inputs each has. */
  readonly cols: number;
  /** The inputs, `rows` × `cols`, row after row. */
  readonly x: Float32Array;
  /** The targets, in the order of the rows. */
  readonly y: Y;
}

/** Examples to train on, and others held out. */
export interface Split<Y extends Targets = Targets> {
  /** The examples to train on. */
  readonly train: Examples<Y>;
  /** The examples held out. */
  readonly test: Examples<Y>;
}

/** Checks that the arrays match the counts, and returns how many targets each row has. */
export function targetsPerRow(action: string, { rows, cols, x, y }: Examples): number {
  checkInteger(action, "rows", rows, 1);
  checkInteger(action, "cols", cols, 1);
  if (x?.length !== rows * cols) {
    throw new TypeError(`Cannot ${action}: "x" must hold ${rows} × ${cols} values, got ${x?.length}`);
  }
  if (!(y instanceof Uint32Array || y instanceof Float32Array) || y.length === 0 || y.length % rows !== 0) {
    throw new TypeError(
      `Cannot ${action}: "y" must be a Uint32Array or Float32Array with the same number of values for each ` +
        `of ${rows} rows, got ${y?.constructor.name} of ${y?.length}`,
    );
  }
  return y.length / rows;
}

/** The examples from row `start` up to `end`, as views of the same memory. */
export function sliceRows<Y extends Targets>(
  examples: Examples<Y>,
  start: number,
  end?: number,
): Examples<Y> {
  const action = "slice rows";
  const width = targetsPerRow(action, examples);
  const { rows, cols, x, y } = examples;
  end ??= rows;
  checkInteger(action, "start", start, 0);
  checkInteger(action, "end", end, start);
  if (end > rows) throw new RangeError(`Cannot ${action}: "end" must be at most ${rows}, got ${end}`);
  return {
    rows: end - start,
    cols,
    x: x.subarray(start * cols, end * cols),
    y: y.subarray(start * width, end * width) as Y,
  };
}

/**
 * Shrinks square one-channel images by averaging blocks of `size` × `size` pixels.
 *
 * @example
 * ```ts
 * import { meanPool } from "@gradus/data";
 * import { assertEquals } from "@std/assert";
 *
 * const image = { rows: 1, cols: 4, x: Float32Array.of(1, 2, 3, 6), y: Uint32Array.of(0) };
 * assertEquals(meanPool(image, 2).x, Float32Array.of(3));
 * ```
 */
export function meanPool<Y extends Targets>(images: Examples<Y>, size: number): Examples<Y> {
  const action = "pool images";
  targetsPerRow(action, images);
  checkInteger(action, "size", size, 1);
  const { rows, cols, x, y } = images;
  const side = Math.sqrt(cols);
  if (side % size !== 0) {
    throw new RangeError(
      `Cannot ${action}: expected squares with a side that ${size} divides, got ${cols} pixels`,
    );
  }
  const blocks = side / size;
  const pooled = new Float32Array(rows * blocks * blocks);
  // The images, stacked, are one tall image.
  for (let band = 0; band < rows * blocks; band++) {
    for (let block = 0; block < blocks; block++) {
      const corner = (band * side + block) * size;
      let sum = 0;
      for (let i = 0; i < size; i++) for (let j = 0; j < size; j++) sum += x[corner + i * side + j];
      pooled[band * blocks + block] = sum / (size * size);
    }
  }
  return { rows, cols: blocks * blocks, x: pooled, y };
}

/**
 * Shifts and scales all inputs by one mean and one standard deviation, as is usual for pixels.
 *
 * @param split The examples, which are left as they are.
 * @param moments The mean and deviation to use. Default: those of all the training inputs.
 */
export function standardize<Y extends Targets>(
  split: Split<Y>,
  moments?: { mean: number; deviation: number },
): Split<Y> {
  const { mean, deviation } = moments ?? momentsOf(split.train.x);
  if (!Number.isFinite(mean) || !Number.isFinite(deviation) || deviation <= 0) {
    throw new RangeError(
      `Cannot standardize: expected a finite mean and a positive deviation, got ${mean} and ${deviation}`,
    );
  }
  const apply = (examples: Examples<Y>): Examples<Y> => {
    const x = new Float32Array(examples.x);
    for (let i = 0; i < x.length; i++) x[i] = (x[i] - mean) / deviation;
    return { ...examples, x };
  };
  return { train: apply(split.train), test: apply(split.test) };
}
