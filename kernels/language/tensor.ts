import { map, power } from "./elementwise.ts";
import { take, takeAlong } from "./gather.ts";
import { matmul } from "./matmul.ts";
import type { DType, Op } from "./ops.ts";
import { argmax, type Axes, reduce, type ReduceOptions } from "./reduce.ts";
import { checkAxis, type Shape, sizeOf } from "./shape.ts";
import { broadcastTo, pad, permute, reshape, slice } from "./views.ts";

/** A tensor, or a plain number that stands for a scalar. */
export type Operand = Tensor | number;

let created = 0;

/**
 * A value in the traced language. Its methods compute nothing: they record what to compute, and a
 * device plans, fuses and runs the whole graph. Operands broadcast as in NumPy.
 *
 * @example
 * ```ts
 * import { constant, cpu } from "@gradus/kernels";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const x = constant([3, 4]);
 * assertEquals(await device.evaluate(x.square().sum().sqrt()), Float32Array.of(5));
 * ```
 */
export class Tensor {
  /** The lengths of its axes. */
  readonly shape: Shape;
  /** The number of entries. */
  readonly size: number;
  /** The type of its entries. */
  readonly dtype: DType;
  /** What it computes. For graph transformations: see `@gradus/kernels/graph`. */
  readonly op: Op;
  /** What it is computed from. */
  readonly inputs: readonly Tensor[];
  /** Rises with each tensor made, so a tensor's is above those of its inputs. */
  readonly id: number = created++;

  /** Makes a bare node, unchecked. Start from `constant`, `zeros` or a device's variable instead. */
  constructor(op: Op, inputs: readonly Tensor[], shape: Shape, dtype: DType) {
    this.op = op;
    this.inputs = inputs;
    this.shape = shape;
    this.size = sizeOf(shape);
    this.dtype = dtype;
  }

  /** The number of axes. */
  get rank(): number {
    return this.shape.length;
  }

  /** x + y. */
  add(y: Operand): Tensor {
    return map("add", this, y);
  }

  /** x − y. */
  sub(y: Operand): Tensor {
    return map("sub", this, y);
  }

  /** x · y. */
  mul(y: Operand): Tensor {
    return map("mul", this, y);
  }

  /** x / y. */
  div(y: Operand): Tensor {
    return map("div", this, y);
  }

  /** The smaller of x and y. */
  minimum(y: Operand): Tensor {
    return map("min", this, y);
  }

  /** The larger of x and y. */
  maximum(y: Operand): Tensor {
    return map("max", this, y);
  }

  /** x to the power y. Unless y is a plain integer, x must be positive, or zero with y ≥ 0. */
  pow(y: Operand): Tensor {
    return power(this, y);
  }

  /** 1 where x < y, else 0. */
  lt(y: Operand): Tensor {
    return map("lt", this, y);
  }

  /** 1 where x ≤ y, else 0. */
  le(y: Operand): Tensor {
    return map("le", this, y);
  }

  /** 1 where x > y, else 0. */
  gt(y: Operand): Tensor {
    return map("lt", y, this);
  }

  /** 1 where x ≥ y, else 0. */
  ge(y: Operand): Tensor {
    return map("le", y, this);
  }

  /** 1 where x = y, else 0. */
  eq(y: Operand): Tensor {
    return map("eq", this, y);
  }

  /** 1 where x is 0, else 0. Conditions combine with `mul` (and) and `maximum` (or). */
  not(): Tensor {
    return this.eq(0);
  }

  /** 1 where x is finite and |x| < `limit`, else 0. WebGPU has no other sound test for NaN. */
  isFinite(limit: Operand = Infinity): Tensor {
    return map("within", this, limit);
  }

  /** x held within [`low`, `high`]. */
  clamp(low: Operand, high: Operand): Tensor {
    return this.maximum(low).minimum(high);
  }

  /** 1 − x. */
  complement(): Tensor {
    return map("sub", 1, this);
  }

  /** 1 / x. */
  reciprocal(): Tensor {
    return map("div", 1, this);
  }

  /** x². */
  square(): Tensor {
    return this.mul(this);
  }

  /** −x. */
  neg(): Tensor {
    return map("neg", this);
  }

  /** |x|. */
  abs(): Tensor {
    return map("abs", this);
  }

  /** −1, 0 or 1. */
  sign(): Tensor {
    return map("sign", this);
  }

  /** √x. */
  sqrt(): Tensor {
    return map("sqrt", this);
  }

  /** The largest integer not above x. */
  floor(): Tensor {
    return map("floor", this);
  }

  /** The nearest integer; halves go to the even one. */
  round(): Tensor {
    return map("round", this);
  }

  /** eˣ. Results within a few times the smallest normal float become 0. */
  exp(): Tensor {
    return map("exp", this);
  }

  /** eˣ − 1, accurate near 0. */
  expm1(): Tensor {
    return map("expm1", this);
  }

  /** ln x. */
  log(): Tensor {
    return map("log", this);
  }

  /** ln(1 + x), accurate near 0. */
  log1p(): Tensor {
    return map("log1p", this);
  }

  /** tanh x. */
  tanh(): Tensor {
    return map("tanh", this);
  }

  /** 1 / (1 + e⁻ˣ), without overflow. */
  sigmoid(): Tensor {
    return map("sigmoid", this);
  }

  /** ln(1 + eˣ), without overflow. */
  softplus(): Tensor {
    return map("softplus", this);
  }

  /** sin x. */
  sin(): Tensor {
    return map("sin", this);
  }

  /** cos x. */
  cos(): Tensor {
    return map("cos", this);
  }

  /** x with subnormal entries made 0. State that decays for ever would otherwise slow a CPU down. */
  flushSubnormals(): Tensor {
    return map("flush", this);
  }

  /** x in another type. Floats are truncated and held within the range of `u32`. */
  cast(dtype: DType): Tensor {
    return dtype === this.dtype ? this : map(dtype === "u32" ? "toU32" : "toFloat", this);
  }

  /** x as a constant, as far as derivatives go. */
  stopGradient(): Tensor {
    return new Tensor({ kind: "alias", differentiable: false }, [this], this.shape, this.dtype);
  }

  /** The sum over `axes`, by default all. */
  sum(axes?: Axes, options?: ReduceOptions): Tensor {
    return reduce("sum", this, axes, options);
  }

  /** The mean over `axes`, by default all. The mean of nothing is 0. */
  mean(axes?: Axes, options?: ReduceOptions): Tensor {
    const total = this.sum(axes, options);
    return total.div(this.size / total.size || 1);
  }

  /** The largest entry over `axes`, by default all. */
  max(axes?: Axes, options?: ReduceOptions): Tensor {
    return reduce("max", this, axes, options);
  }

  /** The smallest entry over `axes`, by default all. */
  min(axes?: Axes, options?: ReduceOptions): Tensor {
    return reduce("min", this, axes, options);
  }

  /** √Σx² over `axes`, by default all. The squares may overflow. */
  norm(axes?: Axes, options?: ReduceOptions): Tensor {
    return this.square().sum(axes, options).sqrt();
  }

  /** Σxy over all entries. */
  dot(y: Tensor): Tensor {
    return this.mul(y).sum();
  }

  /** The position of the first largest entry along `axis`, as a float. */
  argmax(axis = -1): Tensor {
    return argmax(this, axis);
  }

  /** The matrix product as in NumPy: leading axes are a batch, and either side may be a vector. */
  matmul(y: Tensor): Tensor {
    return matmul(this, y);
  }

  /** The same entries in another shape. One length may be −1, for whatever fits. */
  reshape(shape: Shape): Tensor {
    return reshape(this, shape);
  }

  /** All entries as one vector. */
  flatten(): Tensor {
    return reshape(this, [this.size]);
  }

  /** x with a new axis of length 1, which becomes `axis`. */
  expandDims(axis: number): Tensor {
    return reshape(this, this.shape.toSpliced(checkAxis("add an axis", axis, [...this.shape, 1]), 0, 1));
  }

  /** x stretched to `shape`. */
  broadcastTo(shape: Shape): Tensor {
    return broadcastTo(this, shape);
  }

  /** x with its axes in the given order; by default the last two are swapped. */
  transpose(order?: readonly number[]): Tensor {
    return permute(this, order ?? [...[...this.shape.keys()].slice(0, -2), -1, -2]);
  }

  /** Every `step`-th entry from `start` up to `end` along `axis`. */
  slice(axis: number, start: number, end?: number, step = 1): Tensor {
    return slice(this, axis, start, end, step);
  }

  /** x with `before` and `after` entries of `value` added along `axis`. */
  pad(axis: number, before: number, after: number, value = 0): Tensor {
    return pad(this, axis, before, after, value);
  }

  /** The slices at `indices` along `axis`, which `indices`' shape replaces. Indices are held in range. */
  take(indices: Tensor, axis = 0): Tensor {
    return take(this, indices, axis);
  }

  /** As NumPy's `take_along_axis`: `indices` has x's rank and broadcasts on the other axes. */
  takeAlong(indices: Tensor, axis = -1): Tensor {
    return takeAlong(this, indices, axis);
  }
}
