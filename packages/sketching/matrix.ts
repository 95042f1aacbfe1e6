import { show } from "@gradus/core/authoring";
import type { Csr } from "@gradus/data";

/** Every entry of a matrix, row after row. */
export interface DenseMatrix {
  /** How many rows it has. */
  readonly rows: number;
  /** How many columns it has. */
  readonly cols: number;
  /** Its `rows` × `cols` entries. */
  readonly values: ArrayLike<number>;
}

/** Examples, one a row: sparse as `readLibsvm` gives them, dense and flat, or a list of rows. */
export type Features = Csr | DenseMatrix | readonly ArrayLike<number>[];

/** Features that were checked. */
export type Matrix = Csr | (DenseMatrix & { readonly values: Float64Array });

/** Tells the two kinds apart. */
export function isSparse(x: Csr | DenseMatrix): x is Csr {
  return "offsets" in x;
}

/** Where a row's entries begin in `values`, and those of the row before end. */
export function rowStart(x: Matrix, row: number): number {
  return isSparse(x) ? x.offsets[row] : row * x.cols;
}

/** `values` as float64, copied only if need be. `place` names an entry that is not a finite number. */
export function finiteNumbers(
  action: string,
  name: string,
  values: ArrayLike<unknown>,
  length: number,
  place: (at: number) => string = (at) => `index ${at}`,
): Float64Array {
  if (values?.length !== length) {
    throw new TypeError(
      `Cannot ${action}: "${name}" must hold ${length} numbers, got ${values?.length ?? show(values)}`,
    );
  }
  const numbers = values instanceof Float64Array ? values : new Float64Array(length);
  if (numbers !== values) {
    for (let i = 0; i < length; i++) numbers[i] = typeof values[i] === "number" ? values[i] as number : NaN;
  }
  const bad = firstNonFinite(numbers);
  if (bad < 0) return numbers;
  throw new RangeError(
    `Cannot ${action}: "${name}" must hold finite numbers, got ${show(values[bad])} at ${place(bad)}`,
  );
}

function firstNonFinite(numbers: Float64Array): number {
  for (let i = 0; i < numbers.length; i++) if (!Number.isFinite(numbers[i])) return i;
  return -1;
}

function fromRows(action: string, list: readonly ArrayLike<number>[]): Matrix {
  const [rows, cols] = [list.length, list[0]?.length ?? 0];
  const values = new Float64Array(rows * cols);
  for (let i = 0; i < rows; i++) values.set(finiteNumbers(action, `x[${i}]`, list[i], cols), i * cols);
  return { rows, cols, values };
}

function firstDisorderedRow({ rows, cols, offsets, indices }: Csr): number {
  for (let row = 0; row < rows; row++) {
    const end = offsets[row + 1];
    if (end < offsets[row] || end > indices.length) return row;
    for (let k = offsets[row], last = -1; k < end; last = indices[k++]) {
      if (indices[k] <= last || indices[k] >= cols) return row;
    }
  }
  return -1;
}

function checkSparse(action: string, x: Csr): Csr {
  const { rows, cols, offsets, indices } = x;
  if (
    !(offsets instanceof Uint32Array && indices instanceof Uint32Array) || offsets.length !== rows + 1 ||
    offsets[0] !== 0 || offsets[rows] !== indices.length
  ) {
    throw new TypeError(
      `Cannot ${action}: a sparse "x" must have Uint32Arrays of "indices", and of ${rows + 1} "offsets" ` +
        "that run from 0 to the number of indices",
    );
  }
  const row = firstDisorderedRow(x);
  if (row >= 0) {
    throw new RangeError(
      `Cannot ${action}: offsets and indices of "x" must ascend, the indices below ${cols}, unlike row ${row}'s`,
    );
  }
  const place = (at: number) => `row ${offsets.findIndex((start) => start > at) - 1}, column ${indices[at]}`;
  return {
    rows,
    cols,
    offsets,
    indices,
    values: finiteNumbers(action, "x", x.values, indices.length, place),
  };
}

/** Checks features of any kind. There may be no rows. */
export function toMatrix(action: string, features: Features): Matrix {
  if (Array.isArray(features) && typeof features[0] !== "number") return fromRows(action, features);
  const x = features as Csr | DenseMatrix;
  if (![x?.rows, x?.cols].every((count) => Number.isInteger(count) && count >= 0)) {
    throw new TypeError(
      `Cannot ${action}: "x" must be a list of rows, or have "rows", "cols" and "values", got ${show(x)}`,
    );
  }
  if (isSparse(x)) return checkSparse(action, x);
  const { rows, cols } = x;
  const place = (at: number) => `row ${Math.floor(at / cols)}, column ${at % cols}`;
  return { rows, cols, values: finiteNumbers(action, "x", x.values, rows * cols, place) };
}

/** Checks features to train on. */
export function toTrainingMatrix(action: string, features: Features): Matrix {
  const x = toMatrix(action, features);
  if (x.rows > 0 && x.cols > 0) return x;
  throw new RangeError(`Cannot ${action}: "x" must have a row and a column, got ${x.rows} × ${x.cols}`);
}

/** Checks a weight for each example, and scales them to a mean of 1. */
export function toShares(
  action: string,
  exampleWeights: ArrayLike<number> | undefined,
  rows: number,
): { shares?: Float64Array; total: number } {
  if (exampleWeights === undefined) return { total: rows };
  const weights = finiteNumbers(action, "exampleWeights", exampleWeights, rows);
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  const negative = weights.findIndex((weight) => weight < 0);
  if (negative >= 0 || !(total > 0 && total < Infinity)) {
    const got = negative >= 0 ? `${weights[negative]} at index ${negative}` : `a sum of ${total}`;
    throw new RangeError(
      `Cannot ${action}: "exampleWeights" must be at least 0 with a positive sum, got ${got}`,
    );
  }
  return { shares: weights.map((weight) => weight / total * rows), total };
}
