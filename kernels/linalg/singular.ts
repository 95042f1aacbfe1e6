import type { FloatArray } from "../language/ops.ts";
import { descending, deskOf, layColumns } from "./desk.ts";
import { cellsToDiagonalize, diagonalize, strideFor } from "./symmetric.ts";

const MOST_SWEEPS = 60;

/**
 * Finds the orthogonal V that makes the columns of A·V orthogonal, longest first, for m ≥ n. The eigenvectors of
 * AᵀA are nearly that; Hestenes's rotations then restore the accuracy that squaring lost.
 */
export function orthogonalColumns(
  a: FloatArray,
  values: FloatArray,
  vectors: FloatArray,
  columns: FloatArray,
  m: number,
  n: number,
): boolean {
  const [stride, long] = [strideFor(n), strideFor(m)];
  const original = Math.max(cellsToDiagonalize(n), n * long);
  const rotated = original + n * long;
  const desk = deskOf(rotated + n * long);
  const { cells, dot, axpy, rotate } = desk;
  const scale = layColumns(desk, a, m, n, long);
  cells.copyWithin(original, 0, n * long).fill(0, rotated, rotated + n * long);
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      cells[i * stride + j] = cells[j * stride + i] = dot(original + i * long, original + j * long, m);
    }
  }
  diagonalize(desk, n);
  const [v, w] = [(j: number) => (n + j) * stride, (j: number) => rotated + j * long];
  for (let j = 0; j < n; j++) {
    for (let i = 0; i < n; i++) axpy(original + i * long, w(j), m, cells[v(j) + i]);
  }

  const squares = Float64Array.from({ length: n }, (_, j) => dot(w(j), w(j), m));
  const tolerance = a instanceof Float32Array ? 1e-9 : Number.EPSILON * Math.sqrt(m) * 4;
  let isSettled = false;
  for (let sweep = 0; sweep < MOST_SWEEPS && !isSettled; sweep++) {
    isSettled = true;
    for (let p = 0; p < n; p++) {
      for (let q = p + 1; q < n; q++) {
        // Columns this short are rounding noise, and would be turned for ever.
        if (Math.min(squares[p], squares[q]) < 1e-32) continue;
        const product = dot(w(p), w(q), m);
        if (Math.abs(product) <= tolerance * Math.sqrt(squares[p] * squares[q])) continue;
        const half = (squares[q] - squares[p]) / 2;
        const tangent = (half < 0 ? -1 : 1) * product /
          (Math.abs(half) + Math.sqrt(half * half + product * product));
        const c = 1 / Math.sqrt(1 + tangent * tangent);
        rotate(w(p), w(q), m, c, c * tangent);
        rotate(v(p), v(q), n, c, c * tangent);
        squares[p] = dot(w(p), w(p), m);
        squares[q] = dot(w(q), w(q), m);
        isSettled = false;
      }
    }
  }
  descending(squares).forEach((j, place) => {
    values[place] = Math.sqrt(squares[j]) * (scale || 0);
    for (let i = 0; i < n; i++) vectors[i * n + place] = cells[v(j) + i];
    for (let i = 0; i < m; i++) columns[i * n + place] = cells[w(j) + i];
  });
  return isSettled && !Number.isNaN(scale);
}
