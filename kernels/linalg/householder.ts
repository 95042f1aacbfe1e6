import type { FloatArray } from "../language/ops.ts";
import { BAND, collectColumns, type Desk, deskOf, lay, strideFor } from "./desk.ts";

/** I − factor·vvᵀ, on the entries from `skip` on. It maps the vector that it was made from to `head`·e₁. */
export interface Reflector {
  readonly v: number;
  readonly skip: number;
  readonly length: number;
  readonly factor: number;
  readonly head: number;
}

/** Turns the `length` entries that follow the first `skip` of the row at `row` into a reflector's v. */
export function makeReflector({ cells, dot }: Desk, row: number, skip: number, length: number): Reflector {
  const v = row + skip;
  const [first, below] = [cells[v], dot(v + 1, v + 1, length - 1)];
  if (below < 1e-280) return { v, skip, length, factor: 0, head: first };
  const head = (first < 0 ? 1 : -1) * Math.sqrt(first * first + below);
  cells[v] = first - head;
  return { v, skip, length, factor: 2 / (cells[v] ** 2 + below), head };
}

function reflect(
  desk: Desk,
  { v, skip, length, factor }: Reflector,
  rows: number,
  stride: number,
  count: number,
): void {
  for (let i = 0; i < count; i += BAND) {
    const [band, size] = [rows + i * stride + skip, Math.min(BAND, count - i)];
    desk.dotRows(v, band, length, stride, size, desk.spare);
    desk.axpyRows(v, band, length, stride, size, desk.spare, -factor);
  }
}

/** Puts the first `count` columns of the reflectors' product in the rows from `rows` on. */
export function multiplyOut(
  desk: Desk,
  reflectors: readonly Reflector[],
  rows: number,
  stride: number,
  count: number,
): void {
  desk.cells.fill(0, rows, rows + count * stride);
  for (let i = 0; i < count; i++) desk.cells[rows + i * stride + i] = 1;
  for (let first = 0; first < count; first += BAND) {
    const end = Math.min(first + BAND, count);
    for (let j = reflectors.length - 1; j >= 0; j--) {
      if (reflectors[j].skip < end) reflect(desk, reflectors[j], rows + first * stride, stride, end - first);
    }
  }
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
  const stride = strideFor(m);
  const desk = deskOf((n + width) * stride);
  const { cells } = desk;
  const scale = lay(desk, a, [m, n], 0, [1, stride]);
  const reflectors = Array.from({ length: Math.min(m, n) }, (_, j) => {
    const reflector = makeReflector(desk, j * stride, j, m - j);
    reflect(desk, reflector, (j + 1) * stride, stride, n - j - 1);
    return reflector;
  });
  multiplyOut(desk, reflectors, n * stride, stride, width);
  const columns = Array.from({ length: width }, (_, c) => (n + c) * stride);
  r.fill(0);
  reflectors.forEach(({ head }, c) => {
    const factor = (head < 0 ? -1 : 1) * (scale || 0);
    for (let j = c; j < n; j++) r[c * n + j] = factor * (j === c ? head : cells[j * stride + c]);
    if (head < 0) desk.axpy(columns[c], columns[c], m, -2);
  });
  collectColumns(desk, columns, q);
  return !Number.isNaN(scale);
}
