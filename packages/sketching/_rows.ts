import type { Tensor } from "@gradus/kernels";
import { scaleRows, times, transposeTimes } from "./_algebra.ts";

/** Some rows A of a data matrix, known by their products. */
export interface Rows {
  /** A·v, for a vector or a matrix v. */
  times(v: Tensor): Tensor;
  /** Aᵀ·u, for a vector or a matrix u. */
  transposeTimes(u: Tensor): Tensor;
  /** AAᵀ. */
  rowGram(): Tensor;
  /** Aᵀ·diag(u)·A. */
  columnGram(u: Tensor): Tensor;
  /** The diagonal of `columnGram(u)`. */
  columnSquares(u: Tensor): Tensor;
}

/** The rows at `indices`, or all of them. */
export type RowPicker = (indices?: Tensor) => Rows;

export function denseRows(matrix: Tensor): RowPicker {
  return (indices) => {
    const a = indices ? matrix.take(indices) : matrix;
    return {
      times: (v) => times(a, v),
      transposeTimes: (u) => transposeTimes(a, u),
      rowGram: () => a.matmul(a.transpose()),
      columnGram: (u) => transposeTimes(a, scaleRows(u, a)),
      columnSquares: (u) => transposeTimes(a.square(), u),
    };
  };
}
