import type { DType, FloatArray } from "./ops.ts";
import { checkShape, type Shape, showShape, sizeOf } from "./shape.ts";
import { type Operand, Tensor } from "./tensor.ts";

/** A tensor with `value` in every entry. It takes no memory. */
export function full(shape: Shape, value: number, dtype: DType = "float"): Tensor {
  if (typeof value !== "number" || (dtype === "u32" && value !== value >>> 0)) {
    throw new TypeError(`Cannot make a ${dtype} tensor: the value must be a ${dtype} number, got ${value}`);
  }
  return new Tensor({ kind: "fill", value }, [], checkShape("make a tensor", shape), dtype);
}

/** A float tensor of zeros. It takes no memory. */
export function zeros(shape: Shape): Tensor {
  return full(shape, 0);
}

/** The vector 0, 1, …, `length` − 1. It takes no memory. */
export function arange(length: number, dtype: DType = "float"): Tensor {
  if (length === 0) return full([0], 0, dtype);
  return new Tensor({ kind: "iota" }, [], checkShape("make a range", [length]), "u32").cast(dtype);
}

/** The `size` × `size` identity matrix. It takes no memory. */
export function eye(size: number): Tensor {
  return arange(size, "u32").reshape([size, 1]).eq(arange(size, "u32"));
}

/** Numbers that become part of the program: a scalar, or a copy of `values` in the given shape. */
export function constant(values: number | ArrayLike<number>, shape?: Shape): Tensor {
  if (typeof values === "number") return full(shape ?? [], values);
  shape = checkShape("make a constant", shape ?? [values.length]);
  if (sizeOf(shape) !== values.length) {
    throw new TypeError(
      `Cannot make a constant: shape ${showShape(shape)} does not hold ${values.length} values`,
    );
  }
  if (values.length <= 1) return full(shape, values[0] ?? 0);
  return new Tensor({ kind: "table", values: Float64Array.from(values) }, [], shape, "float");
}

/**
 * A scalar that the host supplies anew at each run, such as a scheduled rate. Arithmetic among uniforms
 * and plain numbers is done on the host in float64.
 */
export function uniform(read: () => number, dtype: DType = "float"): Tensor {
  let [value, readIn] = [0, -1];
  function once(): number {
    if (readIn !== run) value = read();
    readIn = run;
    return value;
  }
  return new Tensor({ kind: "uniform", read: once }, [], [], dtype);
}

let run = 0;

/** Has every uniform ask for its value anew. */
export function expireUniforms(): void {
  run++;
}

/** A float tensor that the host supplies anew at each run: `fill` must write all of `target`. */
export function feed(shape: Shape, fill: (target: FloatArray) => void): Tensor {
  if (sizeOf(checkShape("make a feed", shape)) === 0) return zeros(shape);
  return new Tensor({ kind: "feed", fill }, [], [...shape], "float");
}

export function toTensor(action: string, value: Operand, dtype: DType = "float"): Tensor {
  if (value instanceof Tensor) return value;
  if (typeof value === "number") return full([], value, dtype);
  throw new TypeError(`Cannot ${action}: an operand must be a tensor or a number, got ${typeof value}`);
}
