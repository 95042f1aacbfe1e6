// Each primitive as SIMD instructions. On the f64 device a `u32` sits in the low half of a 64-bit lane; the 32-bit
// instructions used here keep the high half at zero.

import type { Instruction, Primitive } from "../plan/plan.ts";
import { floats, multiplyAdd, op, type Target } from "./wat.ts";

function integerPrimitive(name: Primitive, [a, b]: readonly string[], target: Target): string {
  if (name === "xor") return op("v128.xor", a, b);
  if (name === "shiftRight") return op("i32x4.shr_u", a, op("i32x4.extract_lane 0", b));
  if (name === "min" || name === "max") return op(`i32x4.${name}_u`, a, b);
  if (name === "lt" || name === "le") {
    return op(target.width === 4 ? `i32x4.${name}_u` : `i64x2.${name}_s`, a, b);
  }
  if (name === "eq") return op(target.width === 4 ? "i32x4.eq" : "i64x2.eq", a, b);
  if (name !== "toFloat") return op(`i32x4.${name}`, a, b);
  if (target.width === 4) return op("f32x4.convert_i32x4_u", a);
  const magic = "(v128.const i64x2 0x4330000000000000 0x4330000000000000)";
  return op("f64x2.sub", op("v128.or", a, magic), magic);
}

/** `operands` are the instructions that made `args`. */
export function primitive(
  name: Primitive,
  args: readonly string[],
  operands: readonly Pick<Instruction, "op" | "dtype">[],
  target: Target,
): string {
  const [a, b, c] = args;
  const f = floats(target);
  const [integers, mantissaBits, bias] = target.width === 4 ? ["i32x4", 23, 127] : ["i64x2", 52, 1023];
  const splat = (lanes: string, value: number) =>
    `(v128.const ${lanes}${` ${value}`.repeat(16 / target.width)})`;
  if (name === "select") {
    return op(target.relaxed ? `${integers}.relaxed_laneselect` : "v128.bitselect", b, c, a);
  }
  if (operands[0].dtype === "u32") return integerPrimitive(name, args, target);
  switch (name) {
    case "fma":
      return multiplyAdd(target, a, b, c);
    case "fnma":
      return target.relaxed ? op(`${f}.relaxed_nmadd`, a, b, c) : op(`${f}.sub`, c, op(`${f}.mul`, a, b));
    case "min":
    case "max":
      // The standard form takes eight x86 instructions. This one passes on a NaN from `b` only with help.
      if (operands[1].op === "constant") return op(`${f}.p${name}`, a, b);
      return op("v128.or", op(`${f}.p${name}`, a, b), op(`${f}.ne`, b, b));
    case "round":
      return op(`${f}.nearest`, a);
    case "within":
      return op(`${f}.lt`, op(`${f}.abs`, a), b);
    case "flush":
      return op("v128.andnot", a, op(`${f}.lt`, op(`${f}.abs`, a), b));
    case "toU32":
      return target.width === 4
        ? op("i32x4.trunc_sat_f32x4_u", a)
        : op("i64x2.extend_low_i32x4_u", op("i32x4.trunc_sat_f64x2_u_zero", a));
    case "pow2":
      // The sum leaves the biased exponent in the lowest bits.
      return op(`${integers}.shl`, op(`${f}.add`, a, splat(f, 2 ** mantissaBits + bias)), mantissaBits);
    case "exponent": {
      const biased = op("v128.or", op(`${integers}.shr_u`, a, mantissaBits), splat(f, 2 ** mantissaBits));
      return op(`${f}.sub`, biased, splat(f, 2 ** mantissaBits + bias));
    }
    case "mantissa":
      return op("v128.or", op("v128.and", a, splat(integers, 2 ** mantissaBits - 1)), splat(f, 1));
    default:
      return op(`${f}.${name}`, ...args);
  }
}
