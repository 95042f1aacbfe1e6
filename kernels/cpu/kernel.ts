// The loops around a kernel's body. Its tasks are rows: pieces, or points of the outer axes of a grid.

import { sizeOf, stridesOf } from "../language/shape.ts";
import type { Grid, KernelCode, KernelPass } from "../plan/plan.ts";
import { accumulator, KernelBody, type Lanes } from "./kernel_body.ts";
import {
  add,
  advance,
  ENTRY,
  forLoop,
  func,
  module,
  mul,
  op,
  range,
  set,
  type Target,
  whileLoop,
} from "./wat.ts";

const ONE_POINT: Lanes = { ahead: 0, single: true };

interface Layout {
  /** The axes that number the tasks. */
  readonly outer: number;
  /** The axis that the lanes run along. */
  readonly vectorAxis: number;
}

/** Lanes follow the last axis, unless a sum runs down columns: then each lane keeps a column of its own. */
function layoutOf({ kept, reduced, strides }: Grid): Layout {
  const last = kept.length + reduced.length - 1;
  if (reduced.length === 0) return { outer: Math.max(last, 0), vectorAxis: last };
  const awkward = (axis: number, length: number) =>
    strides.filter((stride) => stride[axis] > 1).length + (length < 4 ? 0.5 : 0);
  const isAcross = kept.length > 0 && awkward(kept.length - 1, kept.at(-1)!) < awkward(last, reduced.at(-1)!);
  return isAcross
    ? { outer: kept.length - 1, vectorAxis: kept.length - 1 }
    : { outer: kept.length, vectorAxis: last };
}

export function taskCount({ code: { space }, pieces }: KernelPass): number {
  return space.kind === "pieces" ? pieces : sizeOf(space.kept.slice(0, layoutOf(space).outer));
}

/** The byte offset of point `counter` among axes of these lengths and strides. */
function offsetOf(counter: string, lengths: readonly number[], strides: readonly number[], width: number) {
  const periods = stridesOf(lengths);
  return add(...lengths.map((length, axis) => {
    const quotient = periods[axis] === 1 ? counter : op("i32.div_u", counter, periods[axis]);
    return mul(axis === 0 ? quotient : op("i32.rem_u", quotient, length), strides[axis] * width);
  }));
}

/** Covers `length` points (by default `$left`) with unrolled vectors, then single vectors, then single points. */
function cover(
  length: number | undefined,
  unroll: number,
  lanes: number,
  work: (copies: Lanes[], points: number) => string[],
): string[] {
  let left = length;
  const loops = [...new Set([unroll * lanes, lanes, 1])].flatMap((points) => {
    if (left !== undefined && left < points) return [];
    if (left !== undefined) left %= points;
    const copies = points === 1
      ? [ONE_POINT]
      : range(points / lanes).map((i) => ({ ahead: i * lanes, single: false }));
    return [whileLoop(op("i32.ge_u", "$left", points), ...work(copies, points), advance("$left", -points))];
  });
  return length === undefined ? loops : [set("$left", length), ...loops];
}

/** Several accumulators hide the latency of a sum; a long body hides it by itself. */
function unrollOf(instructions: number, reductions: number): number {
  if (instructions <= 3 && reductions === 1) return 8;
  if (instructions <= 8 && reductions <= 2) return 4;
  return instructions <= 24 && reductions <= 3 ? 2 : 1;
}

export function kernelSource(code: KernelCode, operandCount: number, target: Target): string {
  const { space, reductions } = code;
  const { width } = target;
  const lanes = 16 / width;
  const grid = space.kind === "grid"
    ? { ...space, ...layoutOf(space), lengths: [...space.kept, ...space.reduced] }
    : undefined;
  const steps = space.kind === "pieces"
    ? space.steps
    : space.strides.map((strides) => strides[grid!.vectorAxis]);
  const body = new KernelBody(code, operandCount, steps, target);
  const unroll = unrollOf(body.length, reductions.length);
  const eachMap = (line: (map: number) => string) => steps.map((_, map) => line(map));
  const offsets = (name: string, base: string, counter: string, from: number, to: number) =>
    eachMap((m) => {
      const offset = offsetOf(
        counter,
        grid!.lengths.slice(from, to),
        grid!.strides[m].slice(from, to),
        width,
      );
      return set(`${name}${m}`, add(base && `${base}${m}` || 0, offset));
    });

  function along(length?: number): string[] {
    return [
      ...body.compute("row"),
      ...cover(length, unroll, lanes, (copies, points) => [
        ...copies.flatMap((copy, i) => body.point(copy, copy.single ? "rest" : i)),
        ...eachMap((m) => advance(`$o${m}`, points * steps[m] * width)),
      ]),
    ];
  }

  function rowTotals(work: string[]): string[] {
    const totals = reductions.flatMap(({ operand }, r) => [
      set("$vall", range(unroll).map((bank) => accumulator(r, bank)).reduce((a, b) => body.combine(r, a, b))),
      ...body.foldLanes(r, "$vall"),
      body.put(
        add(`$p${operand}`, mul("$row", width)),
        body.combine(r, "$vall", accumulator(r, "rest")),
        0,
        ONE_POINT,
      ),
    ]);
    return [...body.clear([...range(unroll), "rest"]), ...work, ...totals];
  }

  function pieceRow(table: number): string[] {
    const entry = (column: number) => op(`i32.load offset=${column * width}`, "$entry");
    return [
      set("$entry", add(`$p${table}`, mul("$row", (steps.length + 1) * width))),
      set("$left", entry(0)),
      ...eachMap((m) => set(`$o${m}`, mul(entry(m + 1), width))),
      ...rowTotals(along()),
    ];
  }

  function gridRow({ outer, vectorAxis, lengths, strides }: NonNullable<typeof grid>): string[] {
    const last = lengths.length - 1;
    const start = offsets("$base", "", "$row", 0, outer);
    const middle = (from: number, ...work: string[]) =>
      forLoop(
        "$middle",
        0,
        sizeOf(lengths.slice(from, last)),
        1,
        ...offsets("$o", "$base", "$middle", from, Math.max(last, 0)),
        ...work,
      );
    if (vectorAxis === last) return [...start, ...rowTotals([middle(outer, ...along(lengths[last] ?? 1))])];
    const columns = cover(lengths[vectorAxis], unroll, lanes, (copies, points) => [
      ...body.clear(range(copies.length)),
      middle(
        outer + 1,
        forLoop(
          "$term",
          0,
          lengths[last],
          1,
          ...body.compute("row"),
          ...copies.flatMap((copy, i) => body.point(copy, i)),
          ...eachMap((m) => advance(`$o${m}`, strides[m][last] * width)),
        ),
      ),
      ...reductions.flatMap(({ operand }, r) =>
        copies.map((copy, i) => body.put(add(`$p${operand}`, "$out"), accumulator(r, i), 1, copy))
      ),
      ...eachMap((m) => advance(`$base${m}`, points * steps[m] * width)),
      advance("$out", points * width),
    ]);
    return [...start, set("$out", mul("$row", lengths[vectorAxis] * width)), ...columns];
  }

  const row = space.kind === "pieces" ? pieceRow(space.table) : gridRow(grid!);
  return module(target, func(ENTRY, ...body.prelude(), forLoop("$row", "$from", "$to", 1, ...row)));
}
