/** ml-matrix's side of the factorizations. It computes in f64. */
import { EigenvalueDecomposition, Matrix, SingularValueDecomposition } from "ml-matrix";
import type { Contender } from "./contender.ts";

/** The contender. */
export const mlMatrix: Contender = {
  eigh({ size, a }) {
    const matrix = Matrix.from1DArray(size, size, Array.from(a));
    let last: EigenvalueDecomposition;
    return {
      step: () => void (last = new EigenvalueDecomposition(matrix, { assumeSymmetric: true })),
      result: () => ({ values: last.realEigenvalues, vectors: last.eigenvectorMatrix.to1DArray() }),
    };
  },
  svd({ size, a }) {
    const matrix = Matrix.from1DArray(size, size, Array.from(a));
    let last: SingularValueDecomposition;
    return {
      step: () => void (last = new SingularValueDecomposition(matrix)),
      result: () => ({
        u: last.leftSingularVectors.to1DArray(),
        s: last.diagonal,
        v: last.rightSingularVectors.to1DArray(),
      }),
    };
  },
};
