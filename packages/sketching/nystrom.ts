/**
 * The randomized Nyström approximation.
 *
 * @module
 */

import { option, resolveOptions, show } from "@gradus/core/authoring";
import { type Device, Random, svd, Tensor } from "@gradus/kernels";
import { nystromFactor } from "./_nystrom_factor.ts";

/** A symmetric positive semidefinite matrix, known by its products. */
export interface SymmetricOperator {
  /** The length of its sides. */
  readonly dimension: number;
  /** Its product with a matrix of `dimension` rows. */
  times(v: Tensor): Tensor;
}

/** Options of {@linkcode nystrom}. */
export interface NystromOptions {
  /** r, the rank. One above the dimension is lowered to it. Default 10. */
  readonly rank?: number;
  /** Seeds Ω. Default 0. */
  readonly seed?: number;
  /** The precision of the products, below which eigenvalues count as 0. Default `"f32"`, which suits any device. */
  readonly dtype?: Device["dtype"];
}

/**
 * Approximates a positive semidefinite matrix H from one product with r random vectors Ω:
 *
 * ```text
 * Ĥ = HΩ(ΩᵀHΩ)⁺(HΩ)ᵀ = vectors·diag(values)·vectorsᵀ
 * ```
 *
 * Use it for the top of a spectrum that decays fast. Ĥ never exceeds H, and equals it if H's rank is at most r.
 * The results are traced tensors: `values` descend, and `vectors` has orthonormal columns.
 *
 * Tropp, Yurtsever, Udell and Cevher, "Fixed-Rank Approximation of a Positive-Semidefinite Matrix from Streaming
 * Data", 2017.
 *
 * @example
 * ```ts
 * import { constant, cpu } from "@gradus/kernels";
 * import { nystrom } from "@gradus/sketching/nystrom";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const { values } = nystrom(constant([2, 1, 0, 1, 2, 0, 0, 0, 0], [3, 3]), { rank: 2 });
 * const [first, second] = await device.evaluate(values);
 * assertAlmostEquals(first, 3, 1e-4);
 * assertAlmostEquals(second, 1, 1e-4);
 * ```
 */
export function nystrom(
  matrix: Tensor | SymmetricOperator,
  options: NystromOptions = {},
): { values: Tensor; vectors: Tensor } {
  const { rank, seed, dtype } = resolveOptions("a Nyström approximation", options, {
    rank: option.integer("[1, ∞)", 10),
    seed: option.integer("[0, 4294967296)", 0),
    dtype: option.choice(["f32", "f64"], "f32"),
  });
  const isTensor = matrix instanceof Tensor;
  const dimension = isTensor ? matrix.shape[0] : matrix?.dimension;
  const fits = isTensor
    ? matrix.rank === 2 && matrix.shape[1] === dimension
    : typeof matrix?.times === "function";
  if (!fits || !Number.isInteger(dimension) || dimension < 1) {
    throw new TypeError(
      'Cannot create a Nyström approximation: expected a square, non-empty matrix, or "dimension" and "times", ' +
        `got ${show(isTensor ? matrix.shape : matrix)}`,
    );
  }
  const omega = new Random(seed).normal([dimension, Math.min(rank, dimension)]);
  const factor = nystromFactor((v) => isTensor ? matrix.matmul(v) : matrix.times(v), omega, dtype);
  const { u, values } = svd(factor.transpose());
  return { values: values.square(), vectors: u };
}
