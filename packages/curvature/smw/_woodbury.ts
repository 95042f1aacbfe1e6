// Solves (UᵀU/examples + λI)p = −g.

import { cholesky, constant, eye, solveTriangular, type Tensor } from "@gradus/kernels";

/** A matrix U with one column for each parameter, known by its products. */
export interface Rows {
  /** UUᵀ. */
  readonly gram: Tensor;
  /** Uv, for a flat v. */
  times(v: Tensor): Tensor;
  /** Uᵀa, flat. */
  transposeTimes(a: Tensor): Tensor;
}

/** The result of a linear solve, which means nothing where `ok` is 0. */
export interface Solved {
  readonly solution: Tensor;
  readonly ok: Tensor;
}

/** (matrix + shift·I)⁻¹b, for a positive semi-definite matrix. */
function solveShifted(matrix: Tensor, shift: Tensor, b: Tensor): Solved {
  const { lower, ok } = cholesky(matrix.add(eye(b.size).mul(shift)));
  const half = solveTriangular(lower, b);
  const whole = solveTriangular(lower, half.solution, { transpose: true });
  return { solution: whole.solution, ok: ok.mul(half.ok).mul(whole.ok) };
}

/** p through a system as large as U has rows. Several blocks, with no column in common, make UᵀU block-diagonal. */
export function solveByRows(blocks: readonly Rows[], examples: number, g: Tensor, lambda: Tensor): Solved {
  const solved = blocks.map(({ gram, times }) => solveShifted(gram, lambda.mul(examples), times(g)));
  const rest = blocks.reduce((left, block, i) => left.sub(block.transposeTimes(solved[i].solution)), g);
  return { solution: rest.div(lambda.neg()), ok: solved.reduce((all, { ok }) => all.mul(ok), constant(1)) };
}

/** p for a U that is at hand, through the smaller of its two Gram matrices. */
export function solveExplicit(u: Tensor, examples: number, g: Tensor, lambda: Tensor): Solved {
  const [rows, columns] = u.shape;
  if (columns > 0 && columns <= rows) {
    return solveShifted(u.transpose().matmul(u).div(examples), lambda, g.neg());
  }
  const block: Rows = {
    gram: u.matmul(u.transpose()),
    times: (v) => u.matmul(v),
    transposeTimes: (a) => a.matmul(u),
  };
  return solveByRows([block], examples, g, lambda);
}
