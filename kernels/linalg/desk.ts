// Float64 scratch memory with three SIMD loops over it. The factorizations keep their vectors contiguous here.

import { Heap } from "../cpu/heap.ts";
import { advance, assemble, func, module, mul, op, set, whileLoop } from "../cpu/wat.ts";
import type { FloatArray } from "../language/ops.ts";

/** Positions count entries of `cells`. */
export interface Desk {
  readonly cells: Float64Array;
  dot(x: number, y: number, length: number): number;
  /** y += a·x. */
  axpy(x: number, y: number, length: number, a: number): void;
  /** (x, y) ← (c·x − s·y, s·x + c·y). */
  rotate(x: number, y: number, length: number, c: number, s: number): void;
}

/** Runs `body` on four vectors at a time, then on one, then on a last entry with zero in the other lane. */
function sweep(
  body: (x: string, y: string, put: (to: string, value: string) => string, bank: number) => string[],
): string[] {
  return [
    set("$x", mul("$x", 8)),
    set("$y", mul("$y", 8)),
    ...[8, 2, 1].map((entries) => {
      const copies = Array.from({ length: Math.ceil(entries / 2) }, (_, i) => {
        const load = (from: string) =>
          op(`v128.load${entries === 1 ? "64_zero" : ""} offset=${16 * i}`, from);
        const put = (to: string, value: string) =>
          op(entries === 1 ? "v128.store64_lane 0" : `v128.store offset=${16 * i}`, to, value);
        return [set("$vx", load("$x")), set("$vy", load("$y")), ...body("$vx", "$vy", put, i)];
      });
      return whileLoop(
        op("i32.ge_s", "$n", entries),
        ...copies.flat(),
        advance("$x", 8 * entries),
        advance("$y", 8 * entries),
        advance("$n", -entries),
      );
    }),
  ];
}

function source(): string {
  const header = (name: string, rest: string) =>
    `(export "${name}") (param $x i32) (param $y i32) (param $n i32) ${rest}`;
  const [plus, minus, times] = ["add", "sub", "mul"].map((name) => (a: string, b: string) =>
    op(`f64x2.${name}`, a, b)
  );
  const splat = (name: string) => set(`$v${name}`, op("f64x2.splat", `$${name}`));
  return module(
    { width: 8, relaxed: false, shared: false },
    func(
      header("dot", "(result f64)"),
      ...sweep((x, y, _, bank) => [set(`$v${bank}`, plus(`$v${bank}`, times(x, y)))]),
      set("$v0", plus(plus("$v0", "$v1"), plus("$v2", "$v3"))),
      op("f64.add", op("f64x2.extract_lane 0", "$v0"), op("f64x2.extract_lane 1", "$v0")),
    ),
    func(
      header("axpy", "(param $a f64)"),
      splat("a"),
      ...sweep((x, y, put) => [put("$y", plus(y, times("$va", x)))]),
    ),
    func(
      header("rotate", "(param $c f64) (param $s f64)"),
      splat("c"),
      splat("s"),
      ...sweep((
        x,
        y,
        put,
      ) => [
        put("$x", minus(times("$vc", x), times("$vs", y))),
        put("$y", plus(times("$vs", x), times("$vc", y))),
      ]),
    ),
  );
}

let machine: { heap: Heap; loops: Omit<Desk, "cells">; desk?: Desk } | undefined;

/** The one desk of this thread, with at least `size` cells, which are not cleared. It keeps its largest size. */
export function deskOf(size: number): Desk {
  if (!machine) {
    const heap = new Heap(false);
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(assemble(source())), {
      env: { memory: heap.memory },
    });
    machine = { heap, loops: exports as unknown as Omit<Desk, "cells"> };
  }
  const { heap, loops } = machine;
  if (!machine.desk || machine.desk.cells.length < size) {
    heap.free(heap.allocate(size * 8));
    machine.desk = { ...loops, cells: new Float64Array(heap.memory.buffer) };
  }
  return machine.desk;
}

/**
 * Lays the columns of an m × n matrix on the desk, `stride` apart, scaled by a power of two to about 1, so that no
 * square overflows. Returns what undoes the scaling; for a matrix that is not finite, it lays zeros and returns NaN.
 */
export function layColumns(
  { cells }: Desk,
  matrix: FloatArray,
  m: number,
  n: number,
  stride: number,
): number {
  let largest = 0;
  for (let i = 0; i < m * n; i++) largest = Math.max(largest, Math.abs(matrix[i]));
  const scale = Number.isFinite(largest) ? 2 ** Math.max(Math.floor(Math.log2(largest)) - 1, -1000) : NaN;
  const factor = 1 / scale;
  for (let j = 0; j < n; j++) {
    for (let i = 0; i < m; i++) cells[j * stride + i] = scale ? matrix[i * n + j] * factor : 0;
  }
  return scale;
}

/** Positions by descending value. */
export function descending(values: Float64Array): number[] {
  return Array.from(values.keys()).sort((i, j) => values[j] - values[i]);
}
