// The straight-line part of a kernel, for one vector of neighbouring points. Operand i starts at `$p{i}`, map m
// has come `$o{m}` bytes, and instruction i leaves its result in `$v{i}`.

import { FIXED, type Instruction, type KernelCode } from "../plan/plan.ts";
import { primitive } from "./primitives.ts";
import { add, branch, mul, multiplyAdd, op, range, set, shuffle, type Target } from "./wat.ts";

/** Which points a copy of the body works on: a vector that starts `ahead` points on, or one point in every lane. */
export interface Lanes {
  readonly ahead: number;
  readonly single: boolean;
}

/** How often a value changes. */
export type Level = "kernel" | "row" | "point";
const LEVELS: readonly Level[] = ["kernel", "row", "point"];

export class KernelBody {
  readonly #code: KernelCode;
  readonly #target: Target;
  readonly #operandCount: number;
  /** How far each map moves from one lane to the next. */
  readonly #laneStrides: readonly number[];
  readonly #levels: number[] = [];
  readonly #bits: number;

  constructor(code: KernelCode, operandCount: number, laneStrides: readonly number[], target: Target) {
    this.#code = code;
    this.#target = target;
    this.#operandCount = operandCount;
    this.#laneStrides = laneStrides;
    this.#bits = target.width * 8;
    for (const instruction of code.instructions) {
      const own = "map" in instruction && instruction.map !== FIXED
        ? (laneStrides[instruction.map] === 0 ? 1 : 2)
        : 0;
      this.#levels.push(Math.max(own, ...instruction.args.map((arg) => this.#levels[arg])));
    }
  }

  /** The number of instructions that run for each vector. */
  get length(): number {
    return this.#levels.filter((level) => level === 2).length;
  }

  #stride(map: number, { single }: Lanes): number {
    return map === FIXED || single ? 0 : this.#laneStrides[map];
  }

  #address(operand: number, map: number): string | number {
    return add(`$p${operand}`, map === FIXED ? 0 : `$o${map}`);
  }

  #load(
    { operand, map, args, stride: jump = 0 }: Extract<Instruction, { op: "load" }>,
    lanes: Lanes,
  ): string {
    const { width } = this.#target;
    const stride = this.#stride(map, lanes);
    const offset = (lane: number) => `offset=${(lanes.ahead + lane) * stride * width}`;
    const index = (lane: number) =>
      args.length === 0 ? 0 : op(`i32x4.extract_lane ${lane * width / 4}`, `$v${args[0]}`);
    const address = (lane: number) => add(this.#address(operand, map), mul(index(lane), jump * width));
    const first = op(`v128.load${this.#bits}_splat ${offset(0)}`, address(0));
    const isScattered = args.length > 0 && !lanes.single && this.#levels[args[0]] === 2;
    if (!isScattered && stride <= 1) return stride === 0 ? first : op(`v128.load ${offset(0)}`, address(0));
    return range(16 / width).slice(1)
      .reduce(
        (vector, lane) => op(`v128.load${this.#bits}_lane ${offset(lane)} ${lane}`, address(lane), vector),
        first,
      );
  }

  #position(map: number, lanes: Lanes): string {
    const { width } = this.#target;
    const here = op("i32.shr_u", `$o${map}`, Math.log2(width));
    const start = width === 4 ? op("i32x4.splat", here) : op("i64x2.splat", op("i64.extend_i32_u", here));
    const steps = range(16 / width).map((lane) => (lanes.ahead + lane) * this.#stride(map, lanes));
    return op("i32x4.add", start, `(v128.const ${width === 4 ? "i32x4" : "i64x2"} ${steps.join(" ")})`);
  }

  #value(instruction: Instruction, lanes: Lanes): string {
    if (instruction.op === "load") return this.#load(instruction, lanes);
    if (instruction.op === "position") return this.#position(instruction.map, lanes);
    if (instruction.op === "constant") {
      return op(
        `v128.load${this.#bits}_splat offset=${8 * (this.#operandCount + instruction.index)}`,
        "$args",
      );
    }
    const operands = instruction.args.map((arg) => this.#code.instructions[arg]);
    return primitive(instruction.op, instruction.args.map((arg) => `$v${arg}`), operands, this.#target);
  }

  compute(level: Level, lanes: Lanes = { ahead: 0, single: true }): string[] {
    return this.#code.instructions.flatMap((instruction, i) =>
      LEVELS[this.#levels[i]] === level ? [set(`$v${i}`, this.#value(instruction, lanes))] : []
    );
  }

  #conditions(): number[] {
    return [...new Set(this.#code.stores.flatMap(({ when }) => when ?? []))];
  }

  /** What is done once for the whole kernel. */
  prelude(): string[] {
    return [
      ...range(this.#operandCount).map((i) => set(`$p${i}`, op(`i32.load offset=${8 * i}`, "$args"))),
      ...this.compute("kernel"),
      ...this.#conditions().map((when) => set(`$when${when}`, op("v128.any_true", `$v${when}`))),
    ];
  }

  /** Puts the lanes of `vector` at `address`, `stride` entries apart. */
  put(address: string | number, vector: string, stride: number, { ahead, single }: Lanes): string {
    const { width } = this.#target;
    const offset = (lane: number) => `offset=${(ahead + lane) * stride * width}`;
    if (stride === 1 && !single) return op(`v128.store ${offset(0)}`, address, vector);
    return range(single ? 1 : 16 / width)
      .map((lane) => op(`v128.store${this.#bits}_lane ${offset(lane)} ${lane}`, address, vector)).join("\n");
  }

  /** The work for one vector, which adds into the accumulators called `bank`. */
  point(lanes: Lanes, bank: string | number): string[] {
    const { stores, reductions, instructions } = this.#code;
    const storesUnder = (condition?: number) =>
      stores.filter(({ when }) => when === condition).map(({ operand, map, value }) =>
        this.put(this.#address(operand, map), `$v${value}`, this.#stride(map, lanes), lanes)
      );
    return [
      ...this.compute("point", lanes),
      ...storesUnder(undefined),
      ...this.#conditions().map((when) => branch(`$when${when}`, storesUnder(when))),
      ...reductions.map(({ fn, value }, r) => {
        const [total, { op: source, args: [x, y], dtype }] = [accumulator(r, bank), instructions[value]];
        const isDot = fn === "sum" && source === "mul" && dtype === "float";
        return set(
          total,
          isDot ? multiplyAdd(this.#target, `$v${x}`, `$v${y}`, total) : this.combine(r, total, `$v${value}`),
        );
      }),
    ];
  }

  clear(banks: readonly (string | number)[]): string[] {
    return this.#code.reductions.flatMap(({ neutral }, r) =>
      banks.map((bank) => set(accumulator(r, bank), `$v${neutral}`))
    );
  }

  combine(r: number, a: string, b: string): string {
    const { fn, value } = this.#code.reductions[r];
    const operand = { op: "load", dtype: this.#code.instructions[value].dtype } as const;
    return primitive(fn === "sum" ? "add" : fn, [a, b], [operand, operand], this.#target);
  }

  /** Combines the lanes of the local `vector`, and leaves the result in each. */
  foldLanes(r: number, vector: string): string[] {
    const swaps = this.#target.width === 4 ? [[2, 3, 0, 1], [1, 0, 3, 2]] : [[2, 3, 0, 1]];
    return swaps.map((lanes) => set(vector, this.combine(r, vector, shuffle(lanes, vector, vector))));
  }
}

export function accumulator(reduction: number, bank: string | number): string {
  return `$vtotal${reduction}_${bank}`;
}
