import { broadcastShapes, checkAxis, showShape, sizeOf } from "./shape.ts";
import { full } from "./sources.ts";
import { Tensor } from "./tensor.ts";

export function takeAlong(x: Tensor, indices: Tensor, axis: number): Tensor {
  axis = checkAxis("gather", axis, x.shape);
  if (indices.rank !== x.rank) {
    throw new TypeError(
      `Cannot gather from ${showShape(x.shape)}: the indices must have as many axes, got ${
        showShape(indices.shape)
      }`,
    );
  }
  const shape = broadcastShapes("gather", [x.shape.with(axis, 1), indices.shape]);
  if (sizeOf(shape) === 0) return full(shape, 0, x.dtype);
  if (x.size === 0) throw new RangeError(`Cannot gather from ${showShape(x.shape)}: it is empty`);
  return new Tensor({ kind: "gather", axis }, [x, indices.cast("u32").broadcastTo(shape)], shape, x.dtype);
}

export function take(x: Tensor, indices: Tensor, axis: number): Tensor {
  axis = checkAxis("gather", axis, x.shape);
  const line = indices.reshape(x.shape.map((_, i) => i === axis ? indices.size : 1));
  return takeAlong(x, line, axis).reshape(x.shape.toSpliced(axis, 1, ...indices.shape));
}
