// The symmetric eigenproblem as in Golub and Van Loan, section 8.3: Householder's reduction to tridiagonal form,
// then implicit QR steps with Wilkinson's shift.

import type { FloatArray } from "../language/ops.ts";
import { BAND, collectColumns, descending, type Desk, deskOf, lay, strideFor } from "./desk.ts";
import { makeReflector, multiplyOut } from "./householder.ts";

const STEPS_PER_VALUE = 40;
const SMALLEST_IN_SINGLES = 64;

/** The cells that `diagonalize` needs. */
export function cellsToDiagonalize(n: number): number {
  return (2 * n + 1) * strideFor(n);
}

function tridiagonalize(desk: Desk, n: number, diagonal: Float64Array, off: Float64Array): void {
  const { cells, dot, axpy, dotRows, axpyRows } = desk;
  const stride = strideFor(n);
  const reflectors = Array.from({ length: n - 1 }, (_, j) => {
    const reflector = makeReflector(desk, j * stride, j + 1, n - j - 1);
    const { v, length, factor, head } = reflector;
    const w = 2 * n * stride + j + 1;
    dotRows(v, v + stride, length, stride, length, w);
    axpy(v, w, length, -factor / 2 * dot(v, w, length));
    for (let i = 0; i < length; i += BAND) {
      const [band, size] = [v + (i + 1) * stride, Math.min(BAND, length - i)];
      axpyRows(w, band, length, stride, size, v + i, -factor);
      axpyRows(v, band, length, stride, size, w + i, -factor);
    }
    off[j] = head;
    return reflector;
  });
  for (let j = 0; j < n; j++) diagonal[j] = cells[j * stride + j];
  multiplyOut(desk, reflectors, n * stride, stride, n);
}

/**
 * The eigenvalues of the symmetric matrix at the start of the desk, in no order, or nothing if the iteration
 * did not end. Eigenvector j is left in row n + j. With `inSingles`, the rotations are gathered in float32,
 * twice as fast, and the vectors are good to about 1e-6.
 */
export function diagonalize(desk: Desk, n: number, inSingles = false): Float64Array | undefined {
  const [d, e] = [new Float64Array(n), new Float64Array(n)];
  tridiagonalize(desk, n, d, e);
  const stride = strideFor(n);
  const { cells, rotate, rotateSingles } = desk;
  if (!inSingles) {
    return iterate(d, e, (k, c, s) => rotate((n + k) * stride, (n + k + 1) * stride, n, c, s))
      ? d
      : undefined;
  }
  // The reflectors are no longer needed, and make room.
  const singles = new Float32Array(cells.buffer, 0, n * stride);
  const basis = cells.subarray(n * stride, 2 * n * stride);
  singles.set(basis);
  const half = stride / 2;
  const hasEnded = iterate(
    d,
    e,
    (k, c, s) => rotateSingles(k * half, (k + 1) * half, Math.ceil(n / 2), c, s),
  );
  basis.set(singles);
  return hasEnded ? d : undefined;
}

/** Drives the off-diagonal `e` to zero, and reports each rotation of lines k and k + 1. */
function iterate(
  d: Float64Array,
  e: Float64Array,
  rotate: (k: number, c: number, s: number) => void,
): boolean {
  const n = d.length;
  const floor = Number.EPSILON * 1e-3 *
    d.reduce((most, x, i) => Math.max(most, Math.abs(x) + Math.abs(e[i])), 0);
  const isNegligible = (i: number) =>
    Math.abs(e[i]) <= Math.max(floor, Number.EPSILON / 2 * (Math.abs(d[i]) + Math.abs(d[i + 1])));
  for (let end = n - 1, steps = 0; end > 0;) {
    if (isNegligible(end - 1)) {
      end--;
      continue;
    }
    if (++steps > STEPS_PER_VALUE * n) return false;
    let start = end - 1;
    while (start > 0 && !isNegligible(start - 1)) start--;
    const half = (d[end - 1] - d[end]) / 2;
    const shift = d[end] -
      e[end - 1] ** 2 / (half + (half < 0 ? -1 : 1) * Math.sqrt(half ** 2 + e[end - 1] ** 2));
    let x = d[start] - shift;
    let bulge = e[start];
    for (let k = start; k < end; k++) {
      const radius = Math.sqrt(x * x + bulge * bulge);
      const c = radius === 0 ? 1 : x / radius;
      const s = radius === 0 ? 0 : -bulge / radius;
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
      rotate(k, c, s);
    }
  }
  return true;
}

function symmetrize(cells: Float64Array, n: number, stride: number): void {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < i; j++) {
      cells[i * stride + j] = cells[j * stride + i] = (cells[i * stride + j] + cells[j * stride + i]) / 2;
    }
  }
}

export function symmetricEigen(a: FloatArray, values: FloatArray, vectors: FloatArray, n: number): boolean {
  const desk = deskOf(cellsToDiagonalize(n));
  const stride = strideFor(n);
  const scale = lay(desk, a, [n, n], 0, [stride, 1]);
  symmetrize(desk.cells, n, stride);
  const found = diagonalize(desk, n, vectors instanceof Float32Array && n >= SMALLEST_IN_SINGLES);
  const order = descending(found ?? new Float64Array(n));
  values.set(order.map((j) => (found?.[j] ?? 0) * (scale || 0)));
  collectColumns(desk, order.map((j) => (n + j) * stride), vectors);
  return found !== undefined && !Number.isNaN(scale);
}
