/**
 * Derivatives of functions in the traced language of `@gradus/kernels`. They are tensors like any other, so they
 * fuse with what uses them and can be differentiated again.
 *
 * @example
 * ```ts
 * import { constant, cpu } from "@gradus/kernels";
 * import { grad } from "@gradus/autodiff";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const { w } = grad(({ w, x }) => w.dot(x).square(), { w: constant([1, 2]), x: constant([3, 4]) });
 * assertEquals(await device.evaluate(w), Float32Array.of(66, 88));
 * ```
 *
 * @module
 */

export { grad, hvp, jvp, valueAndGrad, vjp } from "./derivatives.ts";
export type { Like, Tensors } from "./tensors.ts";
