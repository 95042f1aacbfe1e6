import type { FloatArray } from "../language/ops.ts";
import { deskOf } from "./desk.ts";

/** Reads the lower triangle of `a`. If that is not positive definite, `lower` is the identity. */
export function choleskyFactor(a: FloatArray, lower: FloatArray, n: number): boolean {
  const { cells, dot } = deskOf(n * n);
  for (let i = 0; i < n; i++) {
    const row = i * n;
    for (let j = 0; j < i; j++) cells[row + j] = (a[row + j] - dot(row, j * n, j)) / cells[j * n + j];
    const pivot = a[row + i] - dot(row, row, i);
    if (!(pivot > 0 && pivot < Infinity)) {
      lower.forEach((_, at) => lower[at] = Number(at % (n + 1) === 0));
      return false;
    }
    cells.fill(0, row + i, row + n)[row + i] = Math.sqrt(pivot);
  }
  lower.set(cells.subarray(0, n * n));
  return true;
}

/** Solves L·x = b, or Lᵀ·x = b, for each of the `sides` columns of b. */
export function substitute(
  lower: FloatArray,
  b: FloatArray,
  x: FloatArray,
  n: number,
  sides: number,
  transpose: boolean,
): void {
  const { cells, dot, axpy } = deskOf(n * n + n);
  const unknowns = n * n;
  cells.set(lower);
  for (let side = 0; side < sides; side++) {
    for (let i = 0; i < n; i++) cells[unknowns + i] = b[i * sides + side];
    for (let step = 0; step < n; step++) {
      const i = transpose ? n - 1 - step : step;
      const known = (cells[unknowns + i] - (transpose ? 0 : dot(i * n, unknowns, i))) / cells[i * n + i];
      x[i * sides + side] = cells[unknowns + i] = known;
      if (transpose) axpy(i * n, unknowns, i, -known);
    }
  }
}
