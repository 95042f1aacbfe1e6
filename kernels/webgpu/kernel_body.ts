// The straight-line part of a kernel in WGSL. Map m stands at `o{m}`. Values that are the same everywhere are
// scalars `s{i}`; the others are `v{i}`, scalars or `vec4`s.

import { FIXED, type Instruction, type KernelCode, type Primitive } from "../plan/plan.ts";
import type { Access } from "./shader.ts";

type Lanes = 1 | 4;

const INFIX: Partial<Record<Primitive, string>> = {
  add: "+",
  sub: "-",
  mul: "*",
  div: "/",
  lt: "<",
  le: "<=",
  eq: "==",
  xor: "^",
  shiftRight: ">>",
};

function typeOf(dtype: Instruction["dtype"], lanes: Lanes): string {
  const scalar = { float: "f32", u32: "u32", mask: "bool" }[dtype];
  return lanes === 1 ? scalar : `vec4<${scalar}>`;
}

function primitive(op: Primitive, [a, b, c]: readonly string[], lanes: Lanes): string {
  const [f, u] = [typeOf("float", lanes), typeOf("u32", lanes)];
  switch (op) {
    case "neg":
      return `-${a}`;
    case "fnma":
      return `fma(-${a}, ${b}, ${c})`;
    case "select":
      return `select(${c}, ${b}, ${a})`;
    case "within":
      // Compilers may assume that floats are finite, so only their bits can tell.
      return `(bitcast<${u}>(${a}) & ${u}(0x7fffffffu)) < bitcast<${u}>(${b})`;
    case "flush":
      return `select(${a}, ${f}(0), abs(${a}) < ${b})`;
    case "toFloat":
      return `${f}(${a})`;
    case "toU32":
      return `${u}(max(${a}, ${f}(0)))`;
    case "pow2":
      return `bitcast<${f}>(${u}(${a} + 127.0) << ${u}(23u))`;
    case "exponent":
      return `${f}(bitcast<${u}>(${a}) >> ${u}(23u)) - 127.0`;
    case "mantissa":
      return `bitcast<${f}>((bitcast<${u}>(${a}) & ${u}(0x7fffffu)) | ${u}(0x3f800000u))`;
    default:
      return op in INFIX ? `${a} ${INFIX[op]} ${b}` : `${op}(${[a, b, c].filter(Boolean).join(", ")})`;
  }
}

export class KernelBody {
  readonly #code: KernelCode;
  readonly #access: Access;
  readonly #varies: boolean[] = [];

  constructor(code: KernelCode, access: Access) {
    this.#code = code;
    this.#access = access;
    for (const instruction of code.instructions) {
      this.#varies.push(
        "map" in instruction && instruction.map !== FIXED ||
          instruction.args.some((arg) => this.#varies[arg]),
      );
    }
  }

  #name(i: number, lanes: Lanes): string {
    return this.#varies[i]
      ? `v${i}`
      : lanes === 1
      ? `s${i}`
      : `${typeOf(this.#code.instructions[i].dtype, 4)}(s${i})`;
  }

  #step(map: number): number {
    const { space } = this.#code;
    return map === FIXED || space.kind === "grid" ? 0 : space.steps[map];
  }

  #loadBits(
    { operand, map, args: [index], stride }: Extract<Instruction, { op: "load" }>,
    lanes: Lanes,
  ): string {
    const at = map === FIXED ? "0u" : `o${map}`;
    const jump = (lane: string) =>
      index === undefined ? "" : ` + ${this.#name(index, lanes)}${lane} * ${stride}u`;
    if (lanes === 1) return this.#access.get(operand, at + jump(""));
    if (index === undefined) {
      return this.#step(map) ? this.#access.get4(operand, at) : `vec4u(${this.#access.get(operand, at)})`;
    }
    const entries = [0, 1, 2, 3].map((lane) =>
      this.#access.get(operand, `${at} + ${lane * this.#step(map)}u${jump(`[${lane}]`)}`)
    );
    return `vec4u(${entries.join(", ")})`;
  }

  #value(instruction: Instruction, lanes: Lanes): string {
    const fromBits = (bits: string) =>
      instruction.dtype === "u32" ? bits : `bitcast<${typeOf("float", lanes)}>(${bits})`;
    if (instruction.op === "constant") return fromBits(this.#access.word(instruction.index));
    if (instruction.op === "load") return fromBits(this.#loadBits(instruction, lanes));
    if (instruction.op !== "position") {
      return primitive(
        instruction.op,
        instruction.args.map((arg) => this.#name(arg, lanes)),
        lanes,
      );
    }
    return `o${instruction.map}` +
      (lanes === 1 ? "" : ` + vec4u(0, 1, 2, 3) * ${this.#step(instruction.map)}u`);
  }

  #lines(varying: boolean, lanes: Lanes): string[] {
    return this.#code.instructions.flatMap((instruction, i) =>
      this.#varies[i] === varying
        ? [`let ${varying ? "v" : "s"}${i} = ${this.#value(instruction, lanes)};`]
        : []
    );
  }

  combine(r: number, a: string, b: string): string {
    const { fn } = this.#code.reductions[r];
    return fn === "sum" ? `(${a} + ${b})` : `${fn}(${a}, ${b})`;
  }

  totalType(r: number): string {
    return typeOf(this.#code.instructions[this.#code.reductions[r].value].dtype, 1);
  }

  /** What is done once. Reduction r gathers in `total{r}`. */
  prelude(): string {
    return [
      ...this.#lines(false, 1),
      ...this.#code.reductions.map(({ neutral }, r) => `var total${r} = s${neutral};`),
    ].join("\n");
  }

  /** The work for one point, or four in a row. */
  point(lanes: Lanes): string {
    const stores = [...new Set(this.#code.stores.map(({ when }) => when))].map((when) => {
      const puts = this.#code.stores.filter((store) => store.when === when).map(({ operand, map, value }) =>
        this.#access[lanes === 1 ? "put" : "put4"](
          operand,
          map === FIXED ? "0u" : `o${map}`,
          `bitcast<${typeOf("u32", lanes)}>(${this.#name(value, lanes)})`,
        )
      ).join("\n");
      return when === undefined ? puts : `if (s${when}) {\n${puts}\n}`;
    });
    const sums = this.#code.reductions.map(({ value }, r) => {
      const v = this.#name(value, lanes);
      const term = lanes === 1
        ? v
        : this.combine(r, this.combine(r, `${v}.x`, `${v}.y`), this.combine(r, `${v}.z`, `${v}.w`));
      return `total${r} = ${this.combine(r, `total${r}`, term)};`;
    });
    return [...this.#lines(true, lanes), ...stores, ...sums].join("\n");
  }
}
