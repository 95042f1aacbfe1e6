// Turns a group into straight-line code over a space of points.

import { isView, type ReduceFunction } from "../language/ops.ts";
import { neutral } from "../language/reduce.ts";
import { stridesOf } from "../language/shape.ts";
import type { Tensor } from "../language/tensor.ts";
import { Builder, type Value } from "./builder.ts";
import { accessKey, type Group, withoutReshapes } from "./group.ts";
import { compose, identity, type IndexMap, isFixed, strided, viewMap } from "./index_map.ts";
import { applyFunction } from "./math.ts";
import { FIXED, type KernelCode, type KernelPass, type Location, scratch } from "./plan.ts";
import { cutIntoPieces, gridOf, piecesTable } from "./space.ts";

class Lowering {
  readonly builder: Builder;
  readonly operands: Location[] = [];
  readonly maps: IndexMap[] = [];

  constructor(width: 4 | 8) {
    this.builder = new Builder(width);
  }

  operand({ buffer, offset }: Location, further = 0): number {
    const found = this.operands.findIndex((other) =>
      other.buffer === buffer && other.offset === offset + further
    );
    return found >= 0 ? found : this.operands.push({ buffer, offset: offset + further }) - 1;
  }

  /** Offsets go into the operands, so maps that differ only by offset are one. */
  map(map: IndexMap): number {
    if (isFixed(map)) return FIXED;
    const found = this.maps.findIndex(({ pattern }) => pattern === map.pattern);
    return found >= 0 ? found : this.maps.push(map) - 1;
  }

  access(location: Location, map: IndexMap): { operand: number; map: number } {
    return { operand: this.operand(location, map.offset), map: this.map(map) };
  }

  reduction(fn: ReduceFunction, value: Value, target: Location): KernelCode["reductions"][number] {
    const dtype = this.builder.instructions[value.at].dtype === "u32" ? "u32" : "float";
    const start = this.builder.constant(neutral(fn, dtype), dtype);
    return { operand: this.operand(target), fn, value: value.at, neutral: start.at };
  }

  pass(parts: Omit<KernelCode, "instructions">, size: number, pieces: number): KernelPass {
    const { instructions, constants } = this.builder;
    return {
      kind: "kernel",
      code: { ...parts, instructions },
      operands: this.operands,
      constants,
      size,
      pieces,
    };
  }
}

function evaluator(
  group: Group,
  lowering: Lowering,
  uses: ReadonlyMap<Tensor, number>,
): (node: Tensor, map: IndexMap) => Value {
  const b = lowering.builder;
  const values = new Map<string, Value>();

  /** A product that nothing else needs fuses with the sum that it feeds. */
  function multiplyAdd(fn: "add" | "sub", inputs: readonly Tensor[], args: Value[]): Value | undefined {
    for (const side of fn === "add" ? [1, 0] : [1]) {
      const { op, args: [x, y], dtype } = b.instructions[args[side].at];
      const { op: source } = inputs[side];
      if (
        op === "mul" && dtype === "float" && source.kind === "map" && source.fn === "mul" &&
        uses.get(inputs[side]) === 1
      ) {
        return b.op(fn === "add" ? "fma" : "fnma", { at: x }, { at: y }, args[1 - side]);
      }
    }
  }

  function compute(node: Tensor, map: IndexMap, key: string): Value {
    const { op, inputs, dtype } = node;
    const location = group.loads.get(key);
    if (location) return b.add({ op: "load", dtype, args: [], ...lowering.access(location(), map) });
    if (isView(node)) return evaluate(inputs[0], compose(map, viewMap(node))!);
    if (op.kind === "fill") return b.constant(op.value, dtype);
    if (op.kind === "iota") {
      const start = b.constant(map.offset, "u32");
      if (isFixed(map)) return start;
      const position = b.add({ op: "position", dtype, args: [], map: lowering.map(map) });
      return map.offset === 0 ? position : b.op("add", position, start);
    }
    if (op.kind === "gather") {
      const { shape } = inputs[0];
      const index = b.op("min", evaluate(inputs[1], map), b.constant(shape[op.axis] - 1, "u32"));
      const access = lowering.access(group.loads.get(key + " source")!(), compose(map, viewMap(node))!);
      return b.add({ op: "load", dtype, args: [index.at], stride: stridesOf(shape)[op.axis], ...access });
    }
    const { fn } = op as Extract<Tensor["op"], { kind: "map" }>;
    const args = inputs.map((input) => evaluate(input, map));
    return (fn === "add" || fn === "sub") && multiplyAdd(fn, inputs, args) || applyFunction(b, fn, args);
  }

  function evaluate(wanted: Tensor, map: IndexMap): Value {
    const node = withoutReshapes(wanted);
    const key = accessKey(node, map);
    if (!values.has(key)) values.set(key, compute(node, map, key));
    return values.get(key)!;
  }
  return evaluate;
}

interface Partials {
  readonly fn: ReduceFunction;
  readonly dtype: Tensor["dtype"];
  readonly source: Location;
  readonly target: Location;
}

/** Combines the results of the pieces of each segment, `counts` of them, always in the same order. */
function finish(partials: readonly Partials[], counts: readonly number[], width: 4 | 8): KernelPass {
  const lowering = new Lowering(width);
  const reductions = partials.map(({ fn, dtype, source, target }) => {
    const value = lowering.builder.add({
      op: "load",
      dtype,
      args: [],
      operand: lowering.operand(source),
      map: 0,
    });
    return lowering.reduction(fn, value, target);
  });
  let total = 0;
  const rows = counts.map((count) => [count, (total += count) - count]);
  const space = { kind: "pieces", table: lowering.operand(piecesTable(rows)), steps: [1] } as const;
  return lowering.pass({ space, stores: [], reductions }, total, counts.length);
}

export function lowerGroup(group: Group, uses: ReadonlyMap<Tensor, number>, width: 4 | 8): KernelPass[] {
  const lowering = new Lowering(width);
  const evaluate = evaluator(group, lowering, uses);
  const everywhere = identity(group.size);
  const stores = group.stores.map(({ value, target, map, when }) => ({
    value: evaluate(value, everywhere).at,
    when: when && lowering.builder.toMask(evaluate(when, strided(0, [group.size], [0]))).at,
    ...lowering.access(target(), map),
  }));
  const terms = group.reductions.map(({ value }) => evaluate(value, everywhere));

  if (group.form === "grid" || (group.size === 1 && !group.form)) {
    const reductions = group.reductions.map(({ fn, target }, i) =>
      lowering.reduction(fn, terms[i], target())
    );
    return [lowering.pass({ space: gridOf(group, lowering.maps), stores, reductions }, group.size, 0)];
  }

  const { rows, steps, countsIn } = cutIntoPieces(group, lowering.maps);
  const unfinished = new Map<string, { counts: number[]; partials: Partials[] }>();
  const reductions = group.reductions.map(({ fn, target, lengths, value: { dtype } }, i) => {
    const counts = countsIn(lengths!);
    if (counts.every((count) => count === 1)) return lowering.reduction(fn, terms[i], target());
    const source = scratch(rows.length);
    const { partials = [] } = unfinished.get(`${counts}`) ?? {};
    unfinished.set(`${counts}`, { counts, partials: [...partials, { fn, dtype, source, target: target() }] });
    return lowering.reduction(fn, terms[i], source);
  });
  const space = { kind: "pieces", table: lowering.operand(piecesTable(rows)), steps } as const;
  return [
    lowering.pass({ space, stores, reductions }, group.size, rows.length),
    ...[...unfinished.values()].map(({ partials, counts }) => finish(partials, counts, width)),
  ];
}
