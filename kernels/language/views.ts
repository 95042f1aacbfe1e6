import type { Op } from "./ops.ts";
import { broadcastShapes, checkAxis, checkShape, sameShape, type Shape, showShape, sizeOf } from "./shape.ts";
import { full } from "./sources.ts";
import { Tensor } from "./tensor.ts";

export function view(x: Tensor, op: Op, shape: Shape): Tensor {
  if (sizeOf(shape) === 0) return full(shape, 0, x.dtype);
  return x.op.kind === "fill" ? full(shape, x.op.value, x.dtype) : new Tensor(op, [x], shape, x.dtype);
}

export function reshape(x: Tensor, wanted: Shape): Tensor {
  const free = wanted.indexOf(-1);
  const shape = free < 0 ? wanted : wanted.with(free, x.size / sizeOf(wanted.with(free, 1)) || 0);
  if (sizeOf(shape) !== x.size || !shape.every(Number.isInteger)) {
    throw new TypeError(`Cannot reshape ${showShape(x.shape)} to ${showShape(wanted)}: the sizes differ`);
  }
  const source = x.op.kind === "reshape" ? x.inputs[0] : x;
  if (sameShape(source.shape, shape)) return source;
  return view(source, { kind: "reshape" }, checkShape("reshape", shape));
}

export function broadcastTo(x: Tensor, shape: Shape): Tensor {
  if (sameShape(x.shape, shape)) return x;
  if (!sameShape(broadcastShapes("broadcast", [x.shape, shape]), shape)) {
    throw new TypeError(`Cannot broadcast ${showShape(x.shape)} to the smaller ${showShape(shape)}`);
  }
  const aligned = reshape(x, [...new Array(shape.length - x.shape.length).fill(1), ...x.shape]);
  if (sameShape(aligned.shape, shape)) return aligned;
  return view(aligned, { kind: "broadcast" }, checkShape("broadcast", shape));
}

export function permute(x: Tensor, order: readonly number[]): Tensor {
  const axes = order.map((axis) => checkAxis("transpose", axis, x.shape));
  if (new Set(axes).size !== x.shape.length || axes.length !== x.shape.length) {
    throw new RangeError(`Cannot transpose ${showShape(x.shape)}: [${order}] must list each axis once`);
  }
  const { op } = x;
  if (op.kind === "permute") return permute(x.inputs[0], axes.map((axis) => op.axes[axis]));
  if (axes.every((axis, i) => axis === i)) return x;
  return view(x, { kind: "permute", axes }, axes.map((axis) => x.shape[axis]));
}

export function slice(x: Tensor, axis: number, start: number, end: number | undefined, step: number): Tensor {
  axis = checkAxis("slice", axis, x.shape);
  const length = x.shape[axis];
  end ??= length;
  if (![start, end, step].every(Number.isInteger) || start < 0 || end < start || end > length || step < 1) {
    throw new RangeError(
      `Cannot slice axis ${axis} of ${showShape(x.shape)}: need 0 ≤ start ≤ end ≤ ${length} and step ≥ 1, ` +
        `got ${start}, ${end} and ${step}`,
    );
  }
  const kept = Math.ceil((end - start) / step);
  if (kept === length) return x;
  if (x.op.kind === "concat" && x.op.axis === axis) {
    let offset = 0;
    for (const part of x.inputs) {
      const stop = offset + part.shape[axis];
      if (start >= offset && end <= stop) return slice(part, axis, start - offset, end - offset, step);
      offset = stop;
    }
  }
  return view(x, { kind: "slice", axis, start, step }, x.shape.with(axis, kept));
}

/** Joins tensors end to end along `axis`. Their other axes must agree. */
export function concat(parts: readonly Tensor[], axis = 0): Tensor {
  if (parts.length === 0) throw new TypeError("Cannot concatenate: the list of tensors is empty");
  const [first] = parts;
  axis = checkAxis("concatenate", axis, first.shape);
  for (const { shape, dtype } of parts) {
    const fits = shape.length === first.shape.length &&
      sameShape(shape.with(axis, 0), first.shape.with(axis, 0));
    if (!fits || dtype !== first.dtype) {
      throw new TypeError(
        `Cannot concatenate along axis ${axis}: ${dtype} ${showShape(shape)} does not fit ` +
          `${first.dtype} ${showShape(first.shape)}`,
      );
    }
  }
  const shape = first.shape.with(axis, parts.reduce((length, part) => length + part.shape[axis], 0));
  const filled = parts.filter((part) => part.size > 0);
  if (filled.every(({ op }) => op.kind === "fill" && op.value === 0)) return full(shape, 0, first.dtype);
  return filled.length === 1 ? filled[0] : new Tensor({ kind: "concat", axis }, filled, shape, first.dtype);
}

/** Stacks tensors of one shape along a new axis. */
export function stack(parts: readonly Tensor[], axis = 0): Tensor {
  return concat(parts.map((part) => part.expandDims(axis)), axis);
}

export function pad(x: Tensor, axis: number, before: number, after: number, value: number): Tensor {
  axis = checkAxis("pad", axis, x.shape);
  const margin = (length: number) => full(x.shape.with(axis, length), value, x.dtype);
  return concat([margin(before), x, margin(after)], axis);
}
