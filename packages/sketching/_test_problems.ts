import { Rng } from "@gradus/kernels";

export const range = (length) => Array.from({ length }, (_, i) => i);
export const dot = (a, b) => [...a].reduce((sum, x, i) => sum + x * b[i], 0);
export const transpose = (matrix) => range(matrix[0].length).map((j) => matrix.map((row) => row[j]));
export const apply = (matrix, v) => matrix.map((row) => dot(row, v));
export const product = (a, b) => a.map((row) => apply(transpose(b), row));
export const minus = (a, b) => [...a].map((x, i) => x - b[i]);
export const scaled = (v, factor) => [...v].map((x) => x * factor);
export const asRows = (flat, cols) =>
  range(flat.length / cols).map((i) => [...flat.slice(i * cols, (i + 1) * cols)]);

export function normals(rows, cols, seed = 1) {
  const rng = new Rng(seed);
  return range(rows).map(() => range(cols).map(() => rng.normal()));
}

/** Noisy linear data in which a share `zeros` of the entries is 0. */
export function sample(rows, cols, { seed = 1, zeros = 0.3 } = {}) {
  const rng = new Rng(seed + 100);
  const x = normals(rows, cols, seed).map((row) =>
    row.map((v) => rng.uniform() < zeros ? 0 : v / Math.sqrt(cols))
  );
  const y = apply(x, normals(1, cols, seed + 1)[0]).map((score) => 2 * score + rng.normal());
  return { x, y, signs: y.map(Math.sign) };
}

export function toCsr(rows) {
  const kept = rows.map((row) => range(row.length).filter((j) => row[j] !== 0));
  let count = 0;
  return {
    rows: rows.length,
    cols: rows[0].length,
    offsets: Uint32Array.from([0, ...kept.map(({ length }) => count += length)]),
    indices: Uint32Array.from(kept.flat()),
    values: Float64Array.from(kept.flatMap((columns, i) => columns.map((j) => rows[i][j]))),
  };
}

/** a⁻¹b for a positive definite a, by elimination. */
export function solve(a, b) {
  const rows = a.map((row, i) => [...row, b[i]]);
  for (const k of rows.keys()) {
    rows[k] = scaled(rows[k], 1 / rows[k][k]);
    for (const i of rows.keys()) if (i !== k) rows[i] = minus(rows[i], scaled(rows[k], rows[i][k]));
  }
  return rows.map((row) => row.at(-1));
}

/** RᵀR + shift·I. */
export function shiftedGram(r, shift = 0) {
  return product(transpose(r), r).map((row, i) => row.with(i, row[i] + shift));
}
