import { Batches, type Examples } from "@gradus/data";
import { Rng } from "@gradus/kernels/rng";

/** More rows than this would tell rates apart no better. */
const MOST_VALIDATION_ROWS = 10_000;

function emptyLike({ rows: all, cols, y }: Examples, rows: number): Examples {
  const Targets = y instanceof Uint32Array ? Uint32Array : Float32Array;
  return { rows, cols, x: new Float32Array(rows * cols), y: new Targets(rows * y.length / all) };
}

function gather(from: Examples, indices: Uint32Array, to: Examples): Examples {
  const { cols, x, y } = from;
  const width = y.length / from.rows;
  for (let i = 0; i < indices.length; i++) {
    for (let j = 0; j < cols; j++) to.x[i * cols + j] = x[indices[i] * cols + j];
    for (let j = 0; j < width; j++) to.y[i * width + j] = y[indices[i] * width + j];
  }
  return to;
}

/** Training examples, less some that are kept to measure on. */
export interface ValidationSplit {
  readonly validation: Examples;
  batches(size: number, seed: number): { next(): Examples };
}

/** Keeps a random fifth aside. The rest is not copied, as every worker would hold a copy. */
export function splitOffValidation(train: Examples): ValidationSplit {
  if (train.rows < 2) {
    throw new RangeError(`Cannot search for a rate: it takes 2 training rows, got ${train.rows}`);
  }
  const order = Uint32Array.from({ length: train.rows }, (_, i) => i);
  new Rng(0).shuffle(order);
  const kept = Math.min(Math.ceil(train.rows / 5), MOST_VALIDATION_ROWS);
  const rest = order.subarray(kept);
  const rowNumbers = { rows: rest.length, cols: 1, x: new Float32Array(rest.length), y: rest };
  return {
    validation: gather(train, order.subarray(0, kept), emptyLike(train, kept)),
    batches(size, seed): { next(): Examples } {
      const [numbers, batch] = [new Batches(rowNumbers, { size, seed }), emptyLike(train, size)];
      return { next: () => gather(train, numbers.next().y, batch) };
    },
  };
}
