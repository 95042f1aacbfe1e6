// The symmetric eigenproblem as in Golub and Van Loan, section 8.3: Householder's reduction to tridiagonal form,
// then implicit QR steps with Wilkinson's shift.

import type { FloatArray } from "../language/ops.ts";
import { descending, type Desk, deskOf, layColumns } from "./desk.ts";
import { makeReflector, reflect } from "./householder.ts";

const STEPS_PER_VALUE = 40;

/** Rows lie a little more than their length apart, which keeps a column out of a single cache set. */
export function strideFor(length: number): number {
  return Math.ceil(length / 8) * 8 + (length % 64 === 0 ? 8 : 0);
}

/** The cells that `diagonalize` needs. */
export function cellsToDiagonalize(n: number): number {
  return (2 * n + 1) * strideFor(n);
}

function tridiagonalize(desk: Desk, n: number, diagonal: Float64Array, off: Float64Array): void {
  const { cells, dot, axpy } = desk;
  const stride = strideFor(n);
  const [basis, w] = [n * stride, 2 * n * stride];
  const factors = new Float64Array(n);
  for (let j = 0; j < n; j++) {
    const [v, length] = [j * stride + j + 1, n - j - 1];
    diagonal[j] = cells[v - 1];
    if (length === 0) break;
    ({ factor: factors[j], head: off[j] } = makeReflector(desk, v, length));
    for (let i = 0; i < length; i++) cells[w + i] = factors[j] * dot(v + (i + 1) * stride, v, length);
    axpy(v, w, length, -factors[j] / 2 * dot(v, w, length));
    for (let i = 0; i < length; i++) {
      axpy(w, v + (i + 1) * stride, length, -cells[v + i]);
      axpy(v, v + (i + 1) * stride, length, -cells[w + i]);
    }
  }
  cells.fill(0, basis, w);
  for (let c = 0; c < n; c++) {
    const row = basis + c * stride;
    cells[row + c] = 1;
    for (let j = c - 1; j >= 0; j--) reflect(desk, j * stride + j + 1, factors[j], row + j + 1, n - j - 1);
  }
}

/**
 * The eigenvalues of the symmetric matrix at the start of the desk, in no order, or nothing if the iteration
 * did not end. Eigenvector j is left in row n + j.
 */
export function diagonalize(desk: Desk, n: number): Float64Array | undefined {
  const [d, e] = [new Float64Array(n), new Float64Array(n)];
  tridiagonalize(desk, n, d, e);
  const stride = strideFor(n);
  const floor = Number.EPSILON * 1e-3 *
    d.reduce((most, x, i) => Math.max(most, Math.abs(x) + Math.abs(e[i])), 0);
  const isNegligible = (i: number) =>
    Math.abs(e[i]) <= Math.max(floor, Number.EPSILON / 2 * (Math.abs(d[i]) + Math.abs(d[i + 1])));
  for (let end = n - 1, steps = 0; end > 0;) {
    if (isNegligible(end - 1)) {
      end--;
      continue;
    }
    if (++steps > STEPS_PER_VALUE * n) return undefined;
    let start = end - 1;
    while (start > 0 && !isNegligible(start - 1)) start--;
    const half = (d[end - 1] - d[end]) / 2;
    const shift = d[end] -
      e[end - 1] ** 2 / (half + (half < 0 ? -1 : 1) * Math.sqrt(half ** 2 + e[end - 1] ** 2));
    let [x, bulge] = [d[start] - shift, e[start]];
    for (let k = start; k < end; k++) {
      const radius = Math.sqrt(x * x + bulge * bulge);
      const [c, s] = radius === 0 ? [1, 0] : [x / radius, -bulge / radius];
      if (k > start) e[k - 1] = radius;
      const moved = s * (s * (d[k + 1] - d[k]) - 2 * c * e[k]);
      e[k] = c * s * (d[k] - d[k + 1]) + (c * c - s * s) * e[k];
      d[k] += moved;
      d[k + 1] -= moved;
      x = e[k];
      if (k + 1 < end) {
        bulge = -s * e[k + 1];
        e[k + 1] *= c;
      }
      desk.rotate((n + k) * stride, (n + k + 1) * stride, n, c, s);
    }
  }
  return d;
}

export function symmetricEigen(a: FloatArray, values: FloatArray, vectors: FloatArray, n: number): boolean {
  const desk = deskOf(cellsToDiagonalize(n));
  const { cells } = desk;
  const stride = strideFor(n);
  const scale = layColumns(desk, a, n, n, stride);
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < i; j++) {
      cells[i * stride + j] = cells[j * stride + i] = (cells[i * stride + j] + cells[j * stride + i]) / 2;
    }
  }
  const found = diagonalize(desk, n);
  descending(found ?? new Float64Array(n)).forEach((j, place) => {
    values[place] = (found?.[j] ?? 0) * (scale || 0);
    for (let i = 0; i < n; i++) vectors[i * n + place] = cells[(n + j) * stride + i];
  });
  return found !== undefined && !Number.isNaN(scale);
}
