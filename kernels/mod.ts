/**
 * A traced tensor language, a planner that fuses it, and back ends for WebGPU and WebAssembly SIMD.
 *
 * @example
 * ```ts
 * import { cpu, uniform } from "@gradus/kernels";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const w = device.variable([3], [1, 2, 3]);
 * let rate = 0.5;
 * const decay = device.compile([w.assign(w.sub(w.mul(uniform(() => rate))))]);
 * decay.run();
 * rate = 0.75;
 * decay.run();
 * assertEquals(await w.read(), Float32Array.of(0.125, 0.25, 0.375));
 * ```
 *
 * @module
 */

export type { DeviceStats } from "./backend.ts";
export { cpu, type CpuOptions } from "./cpu/cpu.ts";
export type { Device } from "./device.ts";
export { type Carried, iterate, type IterateOptions, when } from "./language/control.ts";
export { where } from "./language/elementwise.ts";
export {
  NEWTON_SCHULZ,
  newtonSchulz,
  type NewtonSchulzOptions,
  type Polynomial,
} from "./language/newton_schulz.ts";
export type { DType, FloatArray, Span } from "./language/ops.ts";
export { Random } from "./language/random.ts";
export type { Axes, ReduceOptions } from "./language/reduce.ts";
export { hostCall } from "./language/routine.ts";
export { scatterAdd } from "./language/scatter.ts";
export { ranges, repeat, segmentMax, segmentSum, shift } from "./language/segments.ts";
export type { Shape } from "./language/shape.ts";
export { logSoftmax, oneHot, softmax } from "./language/softmax.ts";
export { arange, constant, eye, feed, full, uniform, zeros } from "./language/sources.ts";
export { type Operand, Tensor } from "./language/tensor.ts";
export { topK } from "./language/top_k.ts";
export { concat, stack } from "./language/views.ts";
export type { Program } from "./program.ts";
export { Rng } from "./rng.ts";
export { Variable, type Write } from "./variable.ts";
export { type BasisOptions, cholesky, eigh, qr, solveTriangular, svd } from "./linalg/factorizations.ts";
export { webgpu, type WebGpuDevice, type WebGpuOptions } from "./webgpu/webgpu.ts";
