// Weights seen as matrices of outputs × everything else, however they are stored.

import type { Layout, TensorInfo } from "@gradus/core";
import { fromOutIn, show, toOutIn } from "@gradus/core/authoring";
import { newtonSchulz, type NewtonSchulzOptions, type Tensor } from "@gradus/kernels";

export function isMatrix({ shape, size }: TensorInfo): boolean {
  return shape.length >= 2 && size > 0;
}

/** Rows and columns of a weight's matrix. A convolution's kernel axes count among the columns. */
export function sidesOf({ shape, size, outputAxis }: TensorInfo): [number, number] {
  return [shape[outputAxis!], size / shape[outputAxis!]];
}

export function toMatrix(x: Tensor, info: TensorInfo): Tensor {
  return toOutIn(x, info).reshape(sidesOf(info));
}

export function checkMatrices(subject: string, layout: Layout): void {
  const other = layout.tensors.find((info) => !isMatrix(info));
  if (other) {
    throw new TypeError(
      `Cannot start ${subject}: ${show(other.name)} must have entries and at least 2 axes, got shape ${
        show(other.shape)
      }; give it to another method with partition`,
    );
  }
}

/** Muon's Newton-Schulz on every tensor of a flat vector. */
export function orthogonalizeEach(flat: Tensor, layout: Layout, options: NewtonSchulzOptions): Tensor {
  const matrices = layout.tensors.map((info) => toMatrix(layout.get(flat, info.name), info));
  const results = newtonSchulz(matrices, { eps: 1e-7, ...options });
  return layout.join(
    Object.fromEntries(layout.tensors.map((info, i) => [info.name, fromOutIn(results[i], info)])),
  );
}
