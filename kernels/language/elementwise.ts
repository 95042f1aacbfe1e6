import type { DType, MapFunction } from "./ops.ts";
import { broadcastShapes, sizeOf } from "./shape.ts";
import { full, toTensor, uniform } from "./sources.ts";
import { type Operand, Tensor } from "./tensor.ts";

type ScalarFunction = (a: number, b: number, c: number) => number;

/** Each function on plain numbers, for arithmetic that the host can do ahead of the device. */
const ON_HOST: Record<MapFunction, ScalarFunction> = {
  neg: (a) => -a,
  abs: Math.abs,
  sign: Math.sign,
  sqrt: Math.sqrt,
  floor: Math.floor,
  round: (a) => Math.abs(a % 1) === 0.5 ? 2 * Math.round(a / 2) : Math.round(a),
  flush: (a) => a,
  exp: Math.exp,
  expm1: Math.expm1,
  log: Math.log,
  log1p: Math.log1p,
  tanh: Math.tanh,
  sigmoid: (a) => 1 / (1 + Math.exp(-a)),
  softplus: (a) => Math.max(a, 0) + Math.log1p(Math.exp(-Math.abs(a))),
  sin: Math.sin,
  cos: Math.cos,
  toFloat: (a) => a,
  toU32: (a) => Math.min(Math.max(a, 0), 2 ** 32 - 1) >>> 0,
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  min: (a, b) => Math.min(a, b),
  max: (a, b) => Math.max(a, b),
  xor: (a, b) => a ^ b,
  shiftRight: (a, b) => a >>> b,
  lt: (a, b) => Number(a < b),
  le: (a, b) => Number(a <= b),
  eq: (a, b) => Number(a === b),
  within: (a, b) => Number(Math.abs(a) < b),
  where: (a, b, c) => a !== 0 ? b : c,
};

const COMPARISONS: readonly MapFunction[] = ["lt", "le", "eq", "within"];
const ONLY_U32: readonly MapFunction[] = ["xor", "shiftRight", "toFloat"];
const EITHER_TYPE: readonly MapFunction[] = ["add", "sub", "mul", "min", "max", "lt", "le", "eq", "where"];

function onHost(fn: MapFunction, dtype: DType): ScalarFunction {
  if (dtype === "float") return ON_HOST[fn];
  const exact = fn === "mul" ? Math.imul : ON_HOST[fn];
  return (a, b, c) => exact(a, b, c) >>> 0;
}

function fillValue(x: Tensor | undefined): number | undefined {
  return x?.op.kind === "fill" ? x.op.value : undefined;
}

function hostReader({ op }: Tensor): (() => number) | undefined {
  return op.kind === "fill" ? () => op.value : op.kind === "uniform" ? op.read : undefined;
}

/** An option left at 0 or 1 then costs nothing. It follows that `x.mul(0)` is 0 even where `x` is not finite. */
function shortcut(fn: MapFunction, [a, b, c]: Tensor[]): Tensor | undefined {
  const [left, right] = [fillValue(a), fillValue(b)];
  if (fn === "add") return left === 0 ? b : right === 0 ? a : undefined;
  if (fn === "sub") return right === 0 ? a : undefined;
  if (fn === "div") return right === 1 ? a : undefined;
  if (fn === "mul") return left === 1 || right === 0 ? b : right === 1 || left === 0 ? a : undefined;
  if (fn === "where") return left === undefined ? (b === c ? b : undefined) : left !== 0 ? b : c;
}

export function map(fn: MapFunction, ...operands: Operand[]): Tensor {
  const action = `apply "${fn}"`;
  const firstValue = fn === "where" ? 1 : 0;
  const operandType = operands.slice(firstValue).find((x) => x instanceof Tensor)?.dtype ?? "float";
  const inputs = operands.map((x, i) => toTensor(action, x, i < firstValue ? "float" : operandType));
  const wanted = ONLY_U32.includes(fn) ? "u32" : EITHER_TYPE.includes(fn) ? operandType : "float";
  if (inputs.some((x, i) => x.dtype !== (i < firstValue ? "float" : wanted))) {
    const types = inputs.map((x) => x.dtype).join(" and ");
    throw new TypeError(`Cannot ${action}: it needs ${wanted} operands, got ${types}; convert with cast()`);
  }
  const dtype = fn === "toU32" ? "u32" : fn === "toFloat" || COMPARISONS.includes(fn) ? "float" : wanted;
  const shape = broadcastShapes(action, inputs.map((x) => x.shape));
  if (sizeOf(shape) === 0) return full(shape, 0, dtype);

  const simpler = shortcut(fn, inputs);
  if (simpler) return simpler.broadcastTo(shape);
  const readers = inputs.map(hostReader);
  if (readers.every((read) => read !== undefined)) {
    const [a, b = () => 0, c = () => 0] = readers;
    const apply = onHost(fn, dtype);
    const read = () => apply(a(), b(), c());
    const fixed = inputs.every((x) => x.op.kind === "fill");
    return fixed ? full(shape, read(), dtype) : uniform(read, dtype).broadcastTo(shape);
  }
  return new Tensor({ kind: "map", fn }, inputs.map((x) => x.broadcastTo(shape)), shape, dtype);
}

/** `yes` where `condition` is non-zero, and `no` elsewhere. A NaN on the side not taken does not get through. */
export function where(condition: Operand, yes: Operand, no: Operand): Tensor {
  return map("where", condition, yes, no);
}

export function power(x: Tensor, exponent: Operand): Tensor {
  if (exponent === 0.5) return x.sqrt();
  if (typeof exponent !== "number" || !Number.isInteger(exponent)) {
    const isZero = toTensor("raise to a power", exponent).eq(0);
    // The logarithm never sees 0, which keeps derivatives there finite.
    return where(x.eq(0), isZero, where(x.eq(0), 1, x).log().mul(exponent).exp());
  }
  if (exponent < 0) return power(x, -exponent).reciprocal();
  if (exponent === 0) return full(x.shape, 1);
  return power(x.square(), Math.floor(exponent / 2)).mul(exponent % 2 === 1 ? x : 1);
}
