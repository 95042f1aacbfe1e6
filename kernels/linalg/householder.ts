import type { FloatArray } from "../language/ops.ts";
import { type Desk, deskOf, layColumns } from "./desk.ts";

/**
 * Turns the vector at `at` into v, such that I − factor·vvᵀ maps it to `head`·e₁. The factor is 0 if there is
 * nothing to do.
 */
export function makeReflector(
  { cells, dot }: Desk,
  at: number,
  length: number,
): { factor: number; head: number } {
  const [first, below] = [cells[at], dot(at + 1, at + 1, length - 1)];
  if (below < 1e-280) return { factor: 0, head: first };
  const head = (first < 0 ? 1 : -1) * Math.sqrt(first * first + below);
  cells[at] = first - head;
  return { factor: 2 / (cells[at] ** 2 + below), head };
}

export function reflect(
  { dot, axpy }: Desk,
  v: number,
  factor: number,
  target: number,
  length: number,
): void {
  axpy(v, target, length, -factor * dot(v, target, length));
}

/** QR of one m × n matrix, with `width` columns in Q. */
export function householderQr(
  a: FloatArray,
  q: FloatArray,
  r: FloatArray,
  m: number,
  n: number,
  width: number,
): boolean {
  const desk = deskOf(m * (n + 1));
  const { cells } = desk;
  const scale = layColumns(desk, a, m, n, m);
  const reflectors = Array.from({ length: Math.min(m, n) }, (_, j) => {
    const reflector = makeReflector(desk, j * m + j, m - j);
    for (let c = j + 1; c < n; c++) reflect(desk, j * m + j, reflector.factor, c * m + j, m - j);
    return reflector;
  });
  r.fill(0);
  const column = m * n;
  for (let c = 0; c < width; c++) {
    const sign = reflectors[c]?.head < 0 ? -1 : 1;
    for (let j = c; j < n; j++) {
      r[c * n + j] = sign * (j === c ? reflectors[c].head : cells[j * m + c]) * (scale || 0);
    }
    cells.fill(0, column, column + m)[column + c] = sign;
    for (let j = Math.min(c, reflectors.length - 1); j >= 0; j--) {
      reflect(desk, j * m + j, reflectors[j].factor, column + j, m - j);
    }
    for (let i = 0; i < m; i++) q[i * width + c] = cells[column + i];
  }
  return !Number.isNaN(scale);
}
