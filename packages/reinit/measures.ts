/**
 * FIRE's two measures: how far weights are from an isometry, and how far they moved.
 *
 * @module
 */

import { type Arrays, Layout, type Params } from "@gradus/core";
import { option, resolveOptions, show } from "@gradus/core/authoring";
import { eye, type Tensor, where } from "@gradus/kernels";
import { LAYER_RULES, layersOf } from "./_layers.ts";
import type { FireOptions } from "./fire.ts";
import { checkParams } from "./reinitializer.ts";

/** Options of {@linkcode deviationFromIsometry}. */
export interface DeviationFromIsometryOptions extends Pick<FireOptions, "only" | "rowBlocks"> {
  /**
   * First rescales each matrix to the norm of an isometry, so that only the spread of its singular values counts.
   * By default it is divided by the factor that FIRE multiplies it by.
   */
  readonly normalize?: boolean;
}

function withIsometryNorm(matrices: Tensor, rank: number): Tensor {
  // Dividing by the largest entry first keeps the squares from overflowing or vanishing.
  const largest = matrices.abs().max([-2, -1], { keepDims: true });
  const unit = matrices.div(where(largest.gt(0), largest, 1));
  return unit.mul(Math.sqrt(rank)).div(unit.norm([-2, -1], { keepDims: true }).maximum(1));
}

/**
 * DfI = ‖XᵀX − I‖², by name, for each weight that FIRE would treat. The paper ties high values to a loss of
 * plasticity. It uses the smaller Gram matrix, so a wide weight can reach 0 too, and sums over the kernel
 * positions of a convolution and over row blocks.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { deviationFromIsometry } from "@gradus/reinit/measures";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: { shape: [2, 2], data: [2, 0, 0, 1] }, bias: [2] });
 * assertEquals(await deviationFromIsometry(params), { w: 9 });
 * ```
 */
export async function deviationFromIsometry(
  params: Params,
  options: DeviationFromIsometryOptions = {},
): Promise<Record<string, number>> {
  const action = "measure the deviation from isometry";
  checkParams(action, params);
  const { normalize, ...selection } = resolveOptions("a measure of isometry", options, {
    normalize: option.boolean(false),
    ...LAYER_RULES,
  });
  const layers = layersOf(action, params.flat, params.layout, selection);
  const deviations = await params.device.evaluate(layers.map(({ matrices, scale }) => {
    const [rows, columns] = matrices.shape.slice(-2);
    const rank = Math.min(rows, columns);
    const x = normalize ? withIsometryNorm(matrices, rank) : matrices.div(scale);
    const gram = rows <= columns ? x.matmul(x.transpose()) : x.transpose().matmul(x);
    return gram.sub(eye(rank)).square().sum();
  }));
  return Object.fromEntries(layers.map(({ name }, i) => [name, deviations[i][0]]));
}

/**
 * SFE = ‖W − W′‖², by name, between two results of `params.read()`. The paper ties high values to forgetting.
 *
 * @example
 * ```ts
 * import { squaredFrobeniusError } from "@gradus/reinit/measures";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(squaredFrobeniusError({ w: [1, 1] }, { w: [4, 5] }), { w: 25 });
 * ```
 */
export function squaredFrobeniusError(before: Arrays, after: Arrays): Record<string, number> {
  const action = "measure the squared Frobenius error";
  const entries = Object.entries(before ?? {});
  if (entries.length === 0 || entries.some(([, values]) => typeof values?.length !== "number")) {
    throw new TypeError(
      `Cannot ${action}: expected arrays by name, as from await params.read(), got ${show(before)}`,
    );
  }
  new Layout(Object.fromEntries(entries.map(([name, { length }]) => [name, [length]]))).check(action, after);
  return Object.fromEntries(entries.map(([name, values]) => {
    let sum = 0;
    for (let i = 0; i < values.length; i++) sum += (values[i] - after[name][i]) ** 2;
    return [name, sum];
  }));
}
