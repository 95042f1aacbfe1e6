// Factorizations in the traced language. Leading axes are a batch. Each ends on any input, and `ok` says for each
// matrix whether it succeeded; where it is 0, the results are finite but mean nothing.

import { where } from "../language/elementwise.ts";
import type { FloatArray } from "../language/ops.ts";
import { applyRoutine } from "../language/routine.ts";
import { broadcastShapes, type Shape, showShape, sizeOf } from "../language/shape.ts";
import type { Tensor } from "../language/tensor.ts";
import { concat } from "../language/views.ts";
import { rejectUnknown } from "../options.ts";
import { householderQr } from "./householder.ts";
import { orthogonalColumns } from "./singular.ts";
import { symmetricEigen } from "./symmetric.ts";
import { choleskyFactor, substitute } from "./triangular.ts";

/** Options of {@linkcode qr} and {@linkcode svd}. */
export interface BasisOptions {
  /** Gives square bases, where the default gives min(m, n) columns. */
  readonly complete?: boolean;
}

function sidesOf(action: string, { shape, rank, size }: Tensor, isSquare = false): Shape {
  if (rank < 2 || size === 0 || (isSquare && shape.at(-1) !== shape.at(-2))) {
    throw new TypeError(
      `Cannot ${action}: it needs ${isSquare ? "square, " : ""}non-empty matrices, got ${showShape(shape)}`,
    );
  }
  return shape.slice(-2);
}

/** A routine that treats each item of the batch alike. A boolean that `one` returns fills the last result. */
function eachMatrix(
  name: string,
  inputs: readonly Tensor[],
  results: readonly Shape[],
  one: (...arrays: FloatArray[]) => boolean | void,
): Tensor[] {
  const batch = inputs[0].shape.slice(0, -2);
  const count = sizeOf(batch);
  function host(given: readonly FloatArray[], wanted: readonly FloatArray[]): void {
    for (let item = 0; item < count; item++) {
      const part = (all: FloatArray) =>
        count === 1 ? all : all.subarray(item * all.length / count, (item + 1) * all.length / count);
      const ok = one(...given.map(part), ...wanted.map(part));
      if (ok !== undefined) wanted.at(-1)![item] = Number(ok);
    }
  }
  return applyRoutine({ name, outputs: results.map((shape) => [...batch, ...shape]), host }, inputs);
}

/** For each column, the sign of its largest entry (the first, on a tie), as a row. */
function leadingSigns(basis: Tensor): Tensor {
  return where(basis.takeAlong(basis.abs().argmax(-2).expandDims(-2), -2).lt(0), -1, 1);
}

/** `lower`·`lower`ᵀ = a, from a's lower triangle. If a is not positive definite, `ok` is 0 and `lower` is the identity. */
export function cholesky(a: Tensor): { lower: Tensor; ok: Tensor } {
  const [n] = sidesOf("take a Cholesky factor", a, true);
  const [lower, ok] = eachMatrix("cholesky", [a], [[n, n], []], (a, lower) => choleskyFactor(a, lower, n));
  return { lower, ok };
}

/**
 * Solves `lower`·x = b, or with `transpose` `lower`ᵀ·x = b, for a vector or a matrix b. If the solution is not
 * finite, `ok` is 0 and the solution is zeros.
 */
export function solveTriangular(
  lower: Tensor,
  b: Tensor,
  options: { readonly transpose?: boolean } = {},
): { solution: Tensor; ok: Tensor } {
  const action = "solve a triangular system";
  rejectUnknown(action, options, ["transpose"]);
  const { transpose = false } = options;
  const [n] = sidesOf(action, lower, true);
  const matrix = b.rank === 1 ? b.expandDims(1) : b;
  const [rows, sides] = sidesOf(action, matrix);
  if (rows !== n) {
    throw new TypeError(
      `Cannot ${action}: ${showShape(lower.shape)} needs ${n} rows, got ${showShape(b.shape)}`,
    );
  }
  const batch = broadcastShapes(action, [lower.shape.slice(0, -2), matrix.shape.slice(0, -2)]);
  const inputs = [lower.broadcastTo([...batch, n, n]), matrix.broadcastTo([...batch, n, sides])];
  const [x] = eachMatrix(
    transpose ? "solveUpper" : "solveLower",
    inputs,
    [[n, sides]],
    (lower, b, x) => substitute(lower, b, x, n, sides, transpose),
  );
  const ok = x.isFinite().min([-2, -1], { keepDims: true });
  return { solution: where(ok, x, 0).reshape(b.rank === 1 ? [...batch, n] : x.shape), ok: ok.reshape(batch) };
}

/** a = q·r by Householder reflections, so q is orthonormal at any rank. r's diagonal is not negative. */
export function qr(a: Tensor, options: BasisOptions = {}): { q: Tensor; r: Tensor; ok: Tensor } {
  rejectUnknown("take a QR factorization", options, ["complete"]);
  const [m, n] = sidesOf("take a QR factorization", a);
  const width = options.complete ? m : Math.min(m, n);
  const [q, r, ok] = eachMatrix(
    "qr",
    [a],
    [[m, width], [width, n], []],
    (a, q, r) => householderQr(a, q, r, m, n, width),
  );
  return { q, r, ok };
}

/**
 * The eigenvalues of (a + aᵀ)/2, descending, and its eigenvectors as columns, each with its largest entry positive.
 *
 * @example
 * ```ts
 * import { constant, cpu, eigh } from "@gradus/kernels";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * assertEquals(await device.evaluate(eigh(constant([2, 1, 1, 2], [2, 2])).values), Float32Array.of(3, 1));
 * ```
 */
export function eigh(a: Tensor): { values: Tensor; vectors: Tensor; ok: Tensor } {
  const [n] = sidesOf("take eigenvalues", a, true);
  const [values, vectors, ok] = eachMatrix(
    "eigh",
    [a],
    [[n], [n, n], []],
    (a, values, vectors) => symmetricEigen(a, values, vectors, n),
  );
  return { values, vectors: vectors.mul(leadingSigns(vectors)), ok };
}

/**
 * a = u·diag(values)·vᵀ, values descending, with u and v orthonormal at any rank. Each column of u has its largest
 * entry positive and v's follows it; columns of v that have no partner follow that rule themselves.
 */
export function svd(
  a: Tensor,
  options: BasisOptions = {},
): { u: Tensor; values: Tensor; v: Tensor; ok: Tensor } {
  rejectUnknown("take singular values", options, ["complete"]);
  const [m, n] = sidesOf("take singular values", a);
  const [long, k] = [Math.max(m, n), Math.min(m, n)];
  const [values, short, columns, ok] = eachMatrix(
    "orthogonalColumns",
    [m >= n ? a : a.transpose()],
    [[k], [k, k], [long, k], []],
    (a, values, vectors, columns) => orthogonalColumns(a, values, vectors, columns, long, k),
  );
  // QR normalises the columns, and completes the basis where they are zero.
  const { q } = qr(columns, options);
  const [u, v] = m >= n ? [q, short] : [short, q];
  const signs = leadingSigns(u);
  const unpaired = v.slice(-1, k);
  return {
    u: u.mul(signs),
    values,
    v: v.mul(concat([signs.slice(-1, 0, k), leadingSigns(unpaired)], -1)),
    ok,
  };
}
