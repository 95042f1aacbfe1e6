// A sum of squares is the cheapest look at a vector, and on the CPU any huge or non-finite entry is sure to spoil it.
// WebGPU promises nothing of such sums.

import { type Device, type Tensor, when } from "@gradus/kernels";

/** Below these, a sum of squares over any vector that fits a device stays finite. */
export const LARGEST = { f32: 2 ** 50, f64: 2 ** 480 };

const WORTH_SCREENING = 1024;

/**
 * The results of `careful`. Where it can be seen cheaply that all of `vector` is finite and below `LARGEST`, those
 * of `usual` stand in for them.
 */
export function screened(
  { kind, dtype }: Pick<Device, "kind" | "dtype">,
  vector: Tensor,
  ways: { careful(): Tensor[]; usual(): Tensor[] },
): Tensor[] {
  if (kind !== "cpu" || vector.size < WORTH_SCREENING) return ways.careful();
  const isSuspect = vector.square().sum().isFinite(LARGEST[dtype] ** 2 / 2).not();
  return when(isSuspect, ways.careful, ways.usual());
}
