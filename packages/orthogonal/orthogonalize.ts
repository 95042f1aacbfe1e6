/**
 * The nearest matrix with orthonormal rows or columns.
 *
 * @module
 */

import { option, resolveOptions, show } from "@gradus/core/authoring";
import { NEWTON_SCHULZ, newtonSchulz, Tensor } from "@gradus/kernels";

/** Options of {@linkcode orthogonalize}. */
export interface OrthogonalizeOptions {
  /** The rounds of Newton-Schulz. Each further one reaches singular values about half as large. Default 8. */
  readonly steps?: number;
  /**
   * The polynomials. `"polarExpress"` (the default) converges fastest, and `"cubic"` and `"quintic"` slowly.
   * `"muon"` never does: it leaves singular values in about [0.68, 1.21].
   */
  readonly coefficients?: "polarExpress" | "muon" | "cubic" | "quintic";
}

/**
 * The polar factor UVᵀ of a matrix UΣVᵀ, by matrix products alone. Leading axes are a batch.
 *
 * By default, singular values of at least 0.001 times the Frobenius norm become 1 to the device's precision, and
 * smaller ones fall short of it. There is no ε, so the matrix's scale does not matter, and zeros give zeros. For
 * the exact factor of an ill-conditioned matrix, use `svd` from `@gradus/kernels`.
 *
 * Amsel, Persson, Musco and Gower, "The Polar Express", 2025.
 *
 * @example
 * ```ts
 * import { constant, cpu } from "@gradus/kernels";
 * import { orthogonalize } from "@gradus/orthogonal/orthogonalize";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const rotation = await device.evaluate(orthogonalize(constant([0, -50, 2, 0], [2, 2])));
 * [0, -1, 1, 0].forEach((expected, i) => assertAlmostEquals(rotation[i], expected, 1e-5));
 * ```
 */
export function orthogonalize(matrix: Tensor, options: OrthogonalizeOptions = {}): Tensor {
  const { steps, coefficients } = resolveOptions("an orthogonalization", options, {
    steps: option.integer("[1, 100]", 8),
    coefficients: option.choice(["polarExpress", "muon", "cubic", "quintic"], "polarExpress"),
  });
  if (!(matrix instanceof Tensor) || matrix.rank < 2) {
    const got = matrix instanceof Tensor ? `shape ${show(matrix.shape)}` : show(matrix);
    throw new TypeError(
      `Cannot orthogonalize: expected a tensor with at least 2 axes, such as constant(values, [rows, columns]), got ${got}`,
    );
  }
  const margin = coefficients === "polarExpress" ? 1.01 : 1;
  return newtonSchulz([matrix], { steps, coefficients: NEWTON_SCHULZ[coefficients], margin })[0];
}
