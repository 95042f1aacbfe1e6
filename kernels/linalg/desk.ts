// Float64 scratch memory with SIMD loops over it. The factorizations keep their vectors contiguous here.

import { Heap } from "../cpu/heap.ts";
import { assemble } from "../cpu/assemble.ts";
import type { FloatArray } from "../language/ops.ts";
import { type Loops, loopsSource } from "./loops.ts";

/** Rows are worked on in bands of this many, which stay in the L1 cache between two loops. */
export const BAND = 8;

export interface Desk extends Loops {
  readonly cells: Float64Array;
  /** The position of `BAND` cells that hold nothing for long. */
  readonly spare: number;
}

let machine: { heap: Heap; loops: Loops; desk?: Desk } | undefined;

/** The one desk of this thread, with at least `size` cells, which are not cleared. It keeps its largest size. */
export function deskOf(size: number): Desk {
  if (!machine) {
    const heap = new Heap(false);
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(assemble(loopsSource())), {
      env: { memory: heap.memory },
    });
    machine = { heap, loops: exports as unknown as Loops };
  }
  const { heap, loops } = machine;
  if (!machine.desk || machine.desk.spare < size) {
    heap.free(heap.allocate((size + BAND) * 8));
    const cells = new Float64Array(heap.memory.buffer);
    machine.desk = { ...loops, cells, spare: cells.length - BAND };
  }
  return machine.desk;
}

/** Rows lie a little more than their length apart, which keeps a column out of a single cache set. */
export function strideFor(length: number): number {
  return Math.ceil(length / 8) * 8 + (length % 64 === 0 ? 8 : 0);
}

/**
 * Lays an m × n matrix on the desk from `at` on, with the given strides, scaled by a power of two to about 1, so that
 * no square overflows. Returns what undoes the scaling; for a matrix that is not finite, it lays zeros and returns NaN.
 */
export function lay(
  { cells }: Desk,
  matrix: FloatArray,
  [m, n]: readonly number[],
  at: number,
  [down, across]: readonly number[],
): number {
  let largest = 0;
  for (let i = 0; i < m * n; i++) {
    if (!(Math.abs(matrix[i]) <= largest)) largest = Math.max(largest, Math.abs(matrix[i]));
  }
  const scale = Number.isFinite(largest) ? 2 ** Math.max(Math.floor(Math.log2(largest)) - 1, -1000) : NaN;
  const factor = 1 / scale;
  for (let i = 0; i < m; i++) {
    for (let j = 0; j < n; j++) cells[at + i * down + j * across] = scale ? matrix[i * n + j] * factor : 0;
  }
  return scale;
}

/** Fills a matrix whose column j is the row of the desk at `rows[j]`. */
export function collectColumns({ cells }: Desk, rows: readonly number[], matrix: FloatArray): void {
  const [width, height] = [rows.length, matrix.length / rows.length];
  for (let first = 0; first < height; first += BAND) {
    const end = Math.min(first + BAND, height);
    for (let j = 0; j < width; j++) {
      for (let i = first, row = rows[j]; i < end; i++) matrix[i * width + j] = cells[row + i];
    }
  }
}

/** Positions by descending value. */
export function descending(values: Float64Array): number[] {
  return Array.from(values.keys()).sort((i, j) => values[j] - values[i]);
}
