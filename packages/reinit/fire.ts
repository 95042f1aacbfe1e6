/**
 * FIRE: Frobenius-isometry reinitialization.
 *
 * @module
 */

import type { Selector } from "@gradus/core";
import { option, resolveOptions } from "@gradus/core/authoring";
import { NEWTON_SCHULZ, newtonSchulz, type Polynomial, svd, type Tensor } from "@gradus/kernels";
import { LAYER_RULES, layersOf } from "./_layers.ts";
import { type Reinitializer, reinitializer } from "./reinitializer.ts";

/** Options of {@linkcode fire}. */
export interface FireOptions {
  /** N, the rounds of Newton-Schulz. The paper has 5 for language models. Default 10. */
  readonly iterations?: number;
  /** `[a, b, c]` in X ← aX + bX(XᵀX) + cX(XᵀX)². Default `[1.5, -0.5, 0]`; the paper's quintic is `[2, -1.5, 0.5]`. */
  readonly coefficients?: Polynomial;
  /**
   * Takes UVᵀ from an SVD in place of iterating. It is meant for full rank: singular values below a millionth of
   * the largest count as 0, and stay 0. Default `false`.
   */
  readonly exact?: boolean;
  /**
   * The tensors to treat, such as `/query|key/` for the paper's vision transformers. Those with fewer than 2 axes
   * never change. Default: all but embeddings and biases.
   */
  readonly only?: Selector;
  /** By name, the number of layers stacked along a tensor's outputs: 3 for a fused query, key and value. Default: 1 each. */
  readonly rowBlocks?: Readonly<Record<string, number>>;
}

function polarFactor(matrices: Tensor): Tensor {
  const { u, values, v } = svd(matrices);
  const isAlive = values.gt(values.slice(-1, 0, 1).mul(1e-6));
  return u.mul(isAlive.expandDims(-2)).matmul(v.transpose());
}

/**
 * Moves each weight towards the nearest matrix with orthonormal rows or columns. Use it when a trained network
 * is about to go on with more data, the old data included: it removes the penalty of a warm start, and needs no
 * fresh weights. On a small network `shrinkAndPerturb` did as well.
 *
 * ```text
 * X = W/‖W‖
 * N times: X ← 1.5X − 0.5X(XᵀX)
 * W ← √(out/in)·X
 * ```
 *
 * A convolution is treated one kernel position at a time, and divided by the number of positions. There is no ε:
 * the scale of W does not matter, and zeros stay zeros. The default N leaves large matrices well short of
 * orthogonal, as in the paper. The network's function changes, so accuracy drops at first.
 *
 * Han, Park, Oh, Kim, Lee and Kim, "FIRE: Frobenius-Isometry Reinitialization for Balancing the
 * Stability-Plasticity Tradeoff", 2026.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { fire } from "@gradus/reinit/fire";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: { shape: [2, 2], data: [30, 0, 0, 4] } });
 * await fire().apply(params);
 * const { w } = await params.read();
 * [1, 0, 0, 1].forEach((expected, i) => assertAlmostEquals(w[i], expected, 1e-4));
 * ```
 */
export function fire(options: FireOptions = {}): Reinitializer {
  const { iterations, coefficients, exact, ...selection } = resolveOptions("FIRE", options, {
    iterations: option.integer("[1, 100]", 10),
    coefficients: option.custom<Polynomial>(
      "three finite numbers",
      (x) => Array.isArray(x) && x.length === 3 && x.every(Number.isFinite),
      NEWTON_SCHULZ.cubic[0],
    ),
    exact: option.boolean(false),
    ...LAYER_RULES,
  });
  return reinitializer("FIRE", (weights, layout) => {
    const layers = layersOf("apply FIRE", weights, layout, selection);
    const matrices = layers.map((layer) => layer.matrices);
    const results = exact
      ? matrices.map(polarFactor)
      : newtonSchulz(matrices, { steps: iterations, coefficients: [coefficients] });
    const treated = layers.map(({ name, scale, restore }, i) => [name, restore(results[i].mul(scale))]);
    return layout.join({ ...layout.split(weights), ...Object.fromEntries(treated) });
  });
}
