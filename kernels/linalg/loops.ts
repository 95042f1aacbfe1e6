// The SIMD loops under the factorizations, on float64. Positions and lengths count entries.

import { add, advance, func, module, mul, op, range, set, shuffle, whileLoop } from "../cpu/wat.ts";

/** "Rows" are `count` vectors that start at `y` and lie `stride` apart. */
export interface Loops {
  dot(x: number, y: number, length: number): number;
  /** y += a·x. */
  axpy(x: number, y: number, length: number, a: number): void;
  /** (x, y) ← (c·x − s·y, s·x + c·y). */
  rotate(x: number, y: number, length: number, c: number, s: number): void;
  /** The same where each cell holds two float32s. */
  rotateSingles(x: number, y: number, length: number, c: number, s: number): void;
  /** Puts x·row i at `each` + i. */
  dotRows(x: number, y: number, length: number, stride: number, count: number, each: number): void;
  /** Adds a·x, times the entry at `each` + i, to row i. */
  axpyRows(
    x: number,
    y: number,
    length: number,
    stride: number,
    count: number,
    each: number,
    a: number,
  ): void;
}

/** One vector's worth of several lines, which start at the given locals. */
interface Column {
  /** Which copy of the unrolled body this is. */
  readonly copy: number;
  load(line: string): string;
  put(line: string, value: string): string;
}

const plus = (a: string, b: string): string => op("f64x2.add", a, b);
const times = (a: string, b: string): string => op("f64x2.mul", a, b);
const ZERO = "(v128.const f64x2 0 0)";

/** Runs `body` on `unroll` vectors at a time, then on one, then on a last entry with zero in the other lane. */
function sweep(unroll: number, body: (column: Column) => string[]): string[] {
  return [
    set("$at", 0),
    set("$left", "$length"),
    ...[2 * unroll, 2, 1].map((entries) => {
      const copies = range(Math.ceil(entries / 2)).flatMap((copy) =>
        body({
          copy,
          load: (line) =>
            op(`v128.load${entries === 1 ? "64_zero" : ""} offset=${16 * copy}`, add(line, "$at")),
          put: (line, value) =>
            op(
              entries === 1 ? "v128.store64_lane 0" : `v128.store offset=${16 * copy}`,
              add(line, "$at"),
              value,
            ),
        })
      );
      return whileLoop(
        op("i32.ge_s", "$left", entries),
        ...copies,
        advance("$at", 8 * entries),
        advance("$left", -entries),
      );
    }),
  ];
}

function laneSum(vector: string): string {
  return op("f64.add", op("f64x2.extract_lane 0", vector), op("f64x2.extract_lane 1", vector));
}

function exported(
  name: string,
  more: readonly string[],
  floats: readonly string[],
  result: string,
  ...body: string[]
): string {
  const integers = ["x", "y", "length", ...more];
  const params = [
    ...integers.map((name) => `(param $${name} i32)`),
    ...floats.map((name) => `(param $${name} f64)`),
  ];
  return func(
    `(export "${name}") ${params.join(" ")} ${result}`,
    ...integers.filter((name) => name !== "length" && name !== "count").map((name) =>
      set(`$${name}`, mul(`$${name}`, 8))
    ),
    ...floats.map((name) => set(`$v${name}`, op("f64x2.splat", `$${name}`))),
    ...body,
  );
}

/** Takes the rows four at a time, so that they share each load of x. */
function eachRows(body: (rows: number[]) => string[]): string[] {
  return [4, 1].map((count) =>
    whileLoop(
      op("i32.ge_s", "$count", count),
      ...range(count).map((i) => set(`$row${i}`, add("$y", mul("$stride", i)))),
      ...body(range(count)),
      advance("$y", mul("$stride", count)),
      advance("$each", 8 * count),
      advance("$count", -count),
    )
  );
}

export function loopsSource(): string {
  const ROWS = ["stride", "count", "each"];
  const dot = [
    ...sweep(4, ({ copy, load }) => [set(`$v${copy}`, plus(`$v${copy}`, times(load("$x"), load("$y"))))]),
    set("$v0", plus(plus("$v0", "$v1"), plus("$v2", "$v3"))),
    laneSum("$v0"),
  ];
  const axpy = sweep(4, ({ load, put }) => [put("$y", plus(load("$y"), times("$va", load("$x"))))]);
  const rotate = (lanes: string) => {
    const mix = (sign: string, a: string, b: string) =>
      op(`${lanes}.${sign}`, op(`${lanes}.mul`, a, "$vx"), op(`${lanes}.mul`, b, "$vy"));
    return sweep(8, ({ load, put }) => [
      set("$vx", load("$x")),
      set("$vy", load("$y")),
      put("$x", mix("sub", "$vc", "$vs")),
      put("$y", mix("add", "$vs", "$vc")),
    ]);
  };
  const narrowed = ["$vc", "$vs"].map((v) =>
    set(v, shuffle([0, 0, 0, 0], op("f32x4.demote_f64x2_zero", v), v))
  );
  const dotRows = eachRows((rows) => [
    ...rows.flatMap((i) => [0, 1].map((bank) => set(`$v${i}_${bank}`, ZERO))),
    ...sweep(4, ({ copy, load }) => [
      set("$vx", load("$x")),
      ...rows.map((i) =>
        set(`$v${i}_${copy % 2}`, plus(`$v${i}_${copy % 2}`, times("$vx", load(`$row${i}`))))
      ),
    ]),
    ...rows.flatMap((
      i,
    ) => [
      set("$vx", plus(`$v${i}_0`, `$v${i}_1`)),
      op(`f64.store offset=${8 * i}`, "$each", laneSum("$vx")),
    ]),
  ]);
  const axpyRows = eachRows((rows) => [
    ...rows.map((i) => set(`$v${i}`, times("$va", op(`v128.load64_splat offset=${8 * i}`, "$each")))),
    ...sweep(4, ({ load, put }) => [
      set("$vx", load("$x")),
      ...rows.map((i) => put(`$row${i}`, plus(load(`$row${i}`), times(`$v${i}`, "$vx")))),
    ]),
  ]);
  return module(
    { width: 8, relaxed: false, shared: false },
    exported("dot", [], [], "(result f64)", ...dot),
    exported("axpy", [], ["a"], "", ...axpy),
    exported("rotate", [], ["c", "s"], "", ...rotate("f64x2")),
    exported("rotateSingles", [], ["c", "s"], "", ...narrowed, ...rotate("f32x4")),
    exported("dotRows", ROWS, [], "", ...dotRows),
    exported("axpyRows", ROWS, ["a"], "", ...axpyRows),
  );
}
