import type { Device, Tensor } from "@gradus/kernels";

/** The spacing of floats near 1. */
export function epsilonOf(dtype: Device["dtype"]): number {
  return dtype === "f32" ? 2 ** -23 : 2 ** -52;
}

/** diag(`scales`)·x, for a vector or a matrix x. */
export function scaleRows(scales: Tensor, x: Tensor): Tensor {
  return x.mul(x.rank === 1 ? scales : scales.expandDims(1));
}

/** A·x, for a vector or a matrix x. */
export function times(a: Tensor, x: Tensor): Tensor {
  return x.rank === 1 ? a.mul(x).sum(1) : a.matmul(x);
}

/** Aᵀ·x, for a vector or a matrix x. */
export function transposeTimes(a: Tensor, x: Tensor): Tensor {
  return x.rank === 1 ? scaleRows(x, a).sum(0) : a.transpose().matmul(x);
}
