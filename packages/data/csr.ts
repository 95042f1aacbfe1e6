import { checkChoice, checkKeys } from "./_check.ts";
import { type Limits, overLimit, resolveLimits } from "./limits.ts";

/** A sparse matrix in compressed sparse row form. */
export interface Csr {
  /** How many rows it has. */
  readonly rows: number;
  /** How many columns it has. */
  readonly cols: number;
  /** Row `i` holds the entries from `offsets[i]` up to `offsets[i + 1]`. SciPy calls this `indptr`. */
  readonly offsets: Uint32Array;
  /** The column of each entry, from 0, ascending within a row. */
  readonly indices: Uint32Array;
  /** The value of each entry. */
  readonly values: Float64Array;
}

/**
 * Scales each row to Euclidean norm 1. A row of zeros stays as it is.
 *
 * @returns A matrix with new values, which shares `offsets` and `indices` with the given one.
 */
export function normalizeRows({ rows, cols, offsets, indices, values }: Csr): Csr {
  const scaled = new Float64Array(values.length);
  for (let row = 0; row < rows; row++) {
    const start = offsets[row], end = offsets[row + 1];
    // Dividing by the largest entry first keeps the squares from overflowing or vanishing.
    let largest = 0, squares = 0;
    for (let k = start; k < end; k++) largest = Math.max(largest, Math.abs(values[k]));
    if (largest === 0) continue;
    for (let k = start; k < end; k++) squares += (values[k] / largest) ** 2;
    const norm = Math.sqrt(squares);
    for (let k = start; k < end; k++) scaled[k] = values[k] / largest / norm;
  }
  return { rows, cols, offsets, indices, values: scaled };
}

/** Options of {@linkcode toDense}. */
export interface DenseOptions {
  /** The precision of the result. Default: `"f32"`. */
  dtype?: "f32" | "f64";
  /** Overrides the limit on `cells`. */
  limits?: Partial<Limits>;
}

/** Every entry of a sparse matrix, zeros included, row after row. */
export function toDense(matrix: Csr, options?: DenseOptions & { dtype?: "f32" }): Float32Array;
/** Every entry of a sparse matrix in double precision. */
export function toDense(matrix: Csr, options: DenseOptions & { dtype: "f64" }): Float64Array;
export function toDense(matrix: Csr, options: DenseOptions = {}): Float32Array | Float64Array {
  const action = "make a dense matrix";
  checkKeys(action, options, ["dtype", "limits"]);
  checkChoice(action, "dtype", options.dtype, ["f32", "f64"]);
  const { rows, cols, offsets, indices, values } = matrix;
  const limits = resolveLimits(action, options.limits);
  if (rows * cols > limits.cells) throw overLimit(action, `it has ${rows} × ${cols} cells`, limits, "cells");
  const dense = options.dtype === "f64" ? new Float64Array(rows * cols) : new Float32Array(rows * cols);
  for (let row = 0; row < rows; row++) {
    for (let k = offsets[row]; k < offsets[row + 1]; k++) dense[row * cols + indices[k]] = values[k];
  }
  return dense;
}
