// Two sketches of C = Σ ggᵀ, as pure functions of their state.

import { arange, concat, type Device, eigh, eye, type Tensor, when, where, zeros } from "@gradus/kernels";
import { epsilonOf, scaleRows, times, transposeTimes } from "./_algebra.ts";

/** The sketch K ≈ C after one more vector. */
export interface Absorbed {
  /** What was taken off each eigenvalue. */
  readonly shrink: Tensor;
  /** 0 if the eigenvalues could not be found. */
  readonly ok: Tensor;
  /** (δI + √K)⁻¹x. */
  solve(x: Tensor, delta: Tensor): Tensor;
}

/** The rows that Frequent Directions keeps between vectors; the τ-th is always zero, as are any past the d-th. */
export function keptRows(tau: number, dimension: number): number {
  return Math.min(tau - 1, dimension);
}

/** Frequent Directions, with K = `rows`ᵀ·`rows`. The singular values come from the small Gram matrix. */
export function absorb(rows: Tensor, g: Tensor, dtype: Device["dtype"]): Absorbed & { rows: Tensor } {
  const [kept, dimension] = rows.shape;
  const s = concat([rows, g.expandDims(0)]);
  const { values, vectors, ok } = eigh(s.matmul(s.transpose()));
  const shrink = kept < dimension ? values.slice(0, kept).maximum(0).reshape([]) : zeros([]);
  const squares = values.slice(0, 0, kept);
  // The old rows are orthogonal, so only g cancels against them. A floor of ε times the largest eigenvalue would
  // rise with the length of the run, and in float32 drop directions that matter.
  const rounding = (kept + 1) * epsilonOf(dtype);
  const noise = g.square().sum().add(values.max().abs().mul(rounding)).mul(rounding);
  const isLeft = squares.gt(noise.maximum(shrink));
  const scales = where(isLeft, shrink.div(where(isLeft, squares, 1)).complement(), 0).maximum(0).sqrt();
  const next = transposeTimes(vectors.slice(1, 0, kept).mul(scales), s);
  const lengths = next.norm(1);
  const e = where(lengths.gt(0), lengths, 1);
  return {
    rows: next,
    shrink,
    ok,
    solve: (x, delta) => x.sub(transposeTimes(next, times(next, x).div(e).div(e.add(delta)))).div(delta),
  };
}

/** K = `basis`ᵀ·`core`·`basis`. The first `rank` rows of the basis are orthonormal, and the rest are zero. */
export interface FastSketch {
  readonly basis: Tensor;
  readonly core: Tensor;
  readonly rank: Tensor;
}

/** Fast Frequent Directions, which shrinks only when 2τ rows are in use. `solve` sees K before that. */
export function absorbFast(
  sketch: FastSketch,
  g: Tensor,
  { tau, spanTolerance }: { readonly tau: number; readonly spanTolerance: number },
): Absorbed & FastSketch {
  const capacity = sketch.basis.shape[0];
  const outside = (x: Tensor) => x.sub(transposeTimes(sketch.basis, times(sketch.basis, x)));
  // One projection leaves enough rounding noise to spoil the basis over a long run.
  const q = outside(outside(g));
  const isNew = q.norm().gt(g.norm().mul(spanTolerance)).mul(sketch.rank.lt(capacity));
  const freeRow = arange(capacity).eq(sketch.rank).mul(isNew).expandDims(1);
  const basis = where(freeRow, q.div(where(isNew, q.norm(), 1)), sketch.basis);
  const rank = sketch.rank.add(isNew);
  const c = times(basis, g);
  const core = sketch.core.add(c.expandDims(1).mul(c));
  const { values, vectors, ok } = eigh(core);
  const squares = values.maximum(0);

  function solve(x: Tensor, delta: Tensor): Tensor {
    const e = squares.sqrt();
    const damped = transposeTimes(vectors, times(basis, x)).mul(e.div(e.add(delta)));
    return x.sub(transposeTimes(basis, times(vectors, damped))).div(delta);
  }
  if (capacity < 2 * tau) return { basis, core, rank, shrink: zeros([]), ok, solve };

  const isFull = rank.eq(capacity);
  const shrink = where(isFull, squares.slice(0, tau - 1, tau).reshape([]), 0);
  const rotate = (): [Tensor] => [transposeTimes(vectors.slice(1, 0, tau - 1), basis).pad(0, 0, tau + 1)];
  return {
    basis: when(isFull, rotate, [basis])[0],
    core: where(isFull, scaleRows(squares.sub(shrink).maximum(0), eye(capacity)), core),
    rank: where(isFull, tau - 1, rank),
    shrink,
    ok,
    solve,
  };
}
