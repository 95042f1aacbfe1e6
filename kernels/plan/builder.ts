import type { DType } from "../language/ops.ts";
import type { Instruction, Primitive } from "./plan.ts";

/** The result of an instruction. */
export interface Value {
  readonly at: number;
}

const COMPARISONS: readonly Primitive[] = ["lt", "le", "eq", "within"];

/** Collects a kernel's instructions and constants, each once. */
export class Builder {
  readonly width: 4 | 8;
  readonly instructions: Instruction[] = [];
  readonly constants: { value: number; dtype: DType }[] = [];
  readonly #known = new Map<string, Value>();

  constructor(width: 4 | 8) {
    this.width = width;
  }

  add(instruction: Instruction, key: string = JSON.stringify(instruction)): Value {
    if (!this.#known.has(key)) this.#known.set(key, { at: this.instructions.push(instruction) - 1 });
    return this.#known.get(key)!;
  }

  constant(value: number, dtype: DType = "float"): Value {
    const key = `${dtype} ${value}`;
    return this.#known.get(key) ??
      this.add({ op: "constant", dtype, args: [], index: this.constants.push({ value, dtype }) - 1 }, key);
  }

  /** Applies a primitive. Plain numbers are float constants. */
  op(op: Primitive, ...operands: (Value | number)[]): Value {
    const args = operands.map((operand) =>
      (typeof operand === "number" ? this.constant(operand) : operand).at
    );
    const inherited = this.instructions[args.at(-1)!].dtype;
    const dtype = COMPARISONS.includes(op)
      ? "mask"
      : op === "toU32"
      ? "u32"
      : op === "toFloat"
      ? "float"
      : inherited;
    return this.add({ op, dtype, args });
  }

  /** A mask as the floats 0 and 1. */
  fromMask(mask: Value): Value {
    return this.op("select", mask, 1, 0);
  }

  /** The mask of where a float is non-zero. */
  toMask(value: Value): Value {
    const { op, args } = this.instructions[value.at];
    const isFromMask = op === "select" && args[1] === this.constant(1).at && args[2] === this.constant(0).at;
    return isFromMask ? { at: args[0] } : this.op("lt", 0, this.op("abs", value));
  }
}
