// Changes of basis along the axes of a tensor.

import type { Tensor } from "@gradus/kernels";

/** For each axis, a square matrix whose columns are an orthonormal basis; or nothing, to leave the axis as it is. */
export type Bases = readonly (Tensor | undefined)[];

/** `x` as a matrix with one row for each position along `axis`. */
export function unfold(x: Tensor, axis: number): Tensor {
  const others = [...x.shape.keys()].filter((other) => other !== axis);
  return x.transpose([axis, ...others]).reshape([x.shape[axis], -1]);
}

function multiplyAlong(x: Tensor, axis: number, basis: Tensor): Tensor {
  if (axis === x.rank - 1) return x.reshape([-1, x.shape[axis]]).matmul(basis).reshape(x.shape);
  const product = basis.transpose().matmul(unfold(x, axis));
  const backToPlace = [...x.shape.keys()].slice(1).toSpliced(axis, 0, 0);
  return product.reshape([x.shape[axis], ...x.shape.toSpliced(axis, 1)]).transpose(backToPlace);
}

/** `x` in the given bases: PᵀXQ for a matrix. */
export function rotate(x: Tensor, bases: Bases): Tensor {
  return bases.reduce<Tensor>((y, basis, axis) => basis ? multiplyAlong(y, axis, basis) : y, x);
}

/** The reverse of `rotate`: PXQᵀ for a matrix. */
export function unrotate(x: Tensor, bases: Bases): Tensor {
  return rotate(x, bases.map((basis) => basis?.transpose()));
}
