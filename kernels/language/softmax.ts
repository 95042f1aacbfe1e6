import { arange } from "./sources.ts";
import type { Tensor } from "./tensor.ts";

function centered(logits: Tensor, axis: number): Tensor {
  return logits.sub(logits.max(axis, { keepDims: true }).stopGradient());
}

/** eˣ / Σeˣ along `axis`, without overflow. */
export function softmax(logits: Tensor, axis = -1): Tensor {
  const weights = centered(logits, axis).exp();
  return weights.div(weights.sum(axis, { keepDims: true }));
}

/** x − ln Σeˣ along `axis`, without overflow. */
export function logSoftmax(logits: Tensor, axis = -1): Tensor {
  const shifted = centered(logits, axis);
  return shifted.sub(shifted.exp().sum(axis, { keepDims: true }).log());
}

/** A new last axis of `classes` entries: 1 at each index, 0 elsewhere. */
export function oneHot(indices: Tensor, classes: number): Tensor {
  return indices.expandDims(-1).eq(arange(classes, indices.dtype));
}
