import type { FloatArray } from "../language/ops.ts";
import { BAND, collectColumns, descending, deskOf, lay, strideFor } from "./desk.ts";
import { cellsToDiagonalize, diagonalize } from "./symmetric.ts";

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
  const rotated = cellsToDiagonalize(n);
  const products = rotated + n * long;
  const rows = products + stride;
  const desk = deskOf(rows + m * stride);
  const { cells, dot, dotRows, rotate } = desk;
  const [v, w] = [(j: number) => (n + j) * stride, (j: number) => rotated + j * long];
  const scale = lay(desk, a, [m, n], rotated, [1, long]);
  lay(desk, a, [m, n], rows, [stride, 1]);
  for (let first = 0; first < n; first += BAND) {
    for (let i = first; i < n; i++) {
      dotRows(w(i), w(first), m, long, Math.min(BAND, n - first), i * stride + first);
    }
  }
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < i; j++) cells[j * stride + i] = cells[i * stride + j];
  }
  diagonalize(desk, n);
  for (let first = 0; first < m; first += BAND) {
    for (let j = 0; j < n; j++) {
      dotRows(v(j), rows + first * stride, n, stride, Math.min(BAND, m - first), w(j) + first);
    }
  }

  const squares = Float64Array.from({ length: n }, (_, j) => dot(w(j), w(j), m));
  const tolerance = a instanceof Float32Array ? 1e-9 : Number.EPSILON * Math.sqrt(m) * 4;
  let isSettled = false;
  for (let sweep = 0; sweep < MOST_SWEEPS && !isSettled; sweep++) {
    isSettled = true;
    for (let p = 0; p < n; p++) {
      dotRows(w(p), w(p + 1), m, long, n - p - 1, products + p + 1);
      let isStale = false;
      for (let q = p + 1; q < n; q++) {
        // Columns this short are rounding noise, and would be turned for ever.
        if (Math.min(squares[p], squares[q]) < 1e-32) continue;
        const product = isStale ? dot(w(p), w(q), m) : cells[products + q];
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
        isStale = true;
      }
    }
  }
  const order = descending(squares);
  values.set(order.map((j) => Math.sqrt(squares[j]) * (scale || 0)));
  collectColumns(desk, order.map(v), vectors);
  collectColumns(desk, order.map(w), columns);
  return isSettled && !Number.isNaN(scale);
}
