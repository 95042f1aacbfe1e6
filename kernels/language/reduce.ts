import { where } from "./elementwise.ts";
import type { DType, ReduceFunction } from "./ops.ts";
import { checkAxis, sizeOf } from "./shape.ts";
import { arange, full } from "./sources.ts";
import { Tensor } from "./tensor.ts";

/** One axis or several, counted from the end when negative. Left out, it means all of them. */
export type Axes = number | readonly number[];

/** Options of the reductions. */
export interface ReduceOptions {
  /** Keeps each reduced axis with length 1, so that the result broadcasts against the input. */
  readonly keepDims?: boolean;
}

/** What reducing nothing gives. */
export function neutral(fn: ReduceFunction, dtype: DType): number {
  if (fn === "sum") return 0;
  if (dtype === "u32") return fn === "max" ? 0 : 2 ** 32 - 1;
  return fn === "max" ? -Infinity : Infinity;
}

export function reduce(
  fn: ReduceFunction,
  x: Tensor,
  axes: Axes | undefined,
  options: ReduceOptions = {},
): Tensor {
  const all = x.shape.map((_, axis) => axis);
  const named = [axes ?? all].flat().map((axis) => checkAxis(`take a ${fn}`, axis, x.shape));
  const kept = all.filter((axis) => !named.includes(axis));
  const keptShape = kept.map((axis) => x.shape[axis]);
  const shape = options.keepDims
    ? x.shape.map((length, axis) => kept.includes(axis) ? length : 1)
    : keptShape;
  if (x.size === 0) return full(shape, neutral(fn, x.dtype), x.dtype);
  const terms = x.size / sizeOf(keptShape);
  if (terms === 1) return x.reshape(shape);
  if (x.op.kind === "fill") return full(shape, x.op.value, x.dtype).mul(fn === "sum" ? terms : 1);
  const moved = x.transpose([...kept, ...all.filter((axis) => named.includes(axis))]);
  return new Tensor({ kind: "reduce", fn }, [moved], keptShape, x.dtype).reshape(shape);
}

export function argmax(x: Tensor, axis: number): Tensor {
  axis = checkAxis("take an argmax", axis, x.shape);
  const length = x.shape[axis];
  const positions = arange(length).reshape(x.shape.map((_, i) => i === axis ? length : 1));
  return where(x.eq(x.max(axis, { keepDims: true })), positions, length - 1).min(axis);
}
