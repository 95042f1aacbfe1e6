// What the planner hands to a back end: a list of passes over placed buffers.

import type { Allocation } from "../backend.ts";
import type { DType, FloatArray, ReduceFunction, Routine } from "../language/ops.ts";
import type { Shape } from "../language/shape.ts";

/** Buffers up to this many entries share one arena, and so one WebGPU binding. */
export const SMALL = 16_384;
/** A flat pass is cut into pieces of at most this many entries. Sums are taken piece by piece. */
export const PIECE = 4096;

export type Buffer =
  & { readonly size: number }
  & (
    | { readonly kind: "stored"; readonly allocation: Allocation }
    | { readonly kind: "scratch" }
    | { readonly kind: "table"; readonly values: ArrayLike<number>; readonly dtype: DType }
    | { readonly kind: "uniform"; readonly read: () => number; readonly dtype: DType }
    | { readonly kind: "feed"; readonly fill: (target: FloatArray) => void }
  );

export interface Location {
  readonly buffer: Buffer;
  readonly offset: number;
}

export function scratch(size: number): Location {
  return { buffer: { kind: "scratch", size }, offset: 0 };
}

/** What a generator must know how to emit. Comparisons give masks, which only `select` consumes. */
// deno-fmt-ignore
export type Primitive =
  | "add" | "sub" | "mul" | "div" | "fma" | "fnma" | "min" | "max" | "neg" | "abs" | "sqrt" | "floor" | "round"
  | "lt" | "le" | "eq" | "within" | "select" | "xor" | "shiftRight" | "toFloat" | "toU32"
  | "pow2" | "exponent" | "mantissa" | "flush";

/** The `map` of an access that touches one entry for the whole kernel. */
export const FIXED = -1;

/** One value in a kernel. `args` are positions of earlier instructions. */
export type Instruction =
  & { readonly dtype: DType | "mask"; readonly args: readonly number[] }
  & (
    | { readonly op: "constant"; readonly index: number }
    | { readonly op: "position"; readonly map: number }
    /** With an argument, it reads `args[0] * stride` entries further on. */
    | { readonly op: "load"; readonly operand: number; readonly map: number; readonly stride?: number }
    | { readonly op: Primitive }
  );

/** Nested loops. Map m is at Σ coordinate · `strides[m]`, over the kept axes and then the reduced ones. */
export interface Grid {
  readonly kind: "grid";
  readonly kept: readonly number[];
  readonly reduced: readonly number[];
  readonly strides: readonly (readonly number[])[];
}

/** Rows listed in the operand `table`: a length, then where each map starts. Map m advances by `steps[m]`. */
export interface Pieces {
  readonly kind: "pieces";
  readonly table: number;
  readonly steps: readonly number[];
}

/** A kernel without its addresses and constants, so that equal code is compiled once. */
export interface KernelCode {
  readonly space: Grid | Pieces;
  readonly instructions: readonly Instruction[];
  /** At each point, all loads come before any store. `when` is a mask that is the same everywhere. */
  readonly stores: readonly { operand: number; map: number; value: number; when?: number }[];
  /** One result for each point of the kept axes, or for each piece. */
  readonly reductions: readonly { operand: number; fn: ReduceFunction; value: number; neutral: number }[];
}

export interface KernelPass {
  readonly kind: "kernel";
  readonly code: KernelCode;
  readonly operands: readonly Location[];
  readonly constants: readonly { value: number; dtype: DType }[];
  /** The points that it visits. */
  readonly size: number;
  /** The number of pieces, for a space of pieces. */
  readonly pieces: number;
}

/** A batch of matrices, with strides for the batch, the row and the column. */
export interface Matrix {
  readonly location: Location;
  readonly strides: readonly number[];
}

/** `c = a × b + addend`, held at 0 or above if `rectify`. `c` is contiguous, as are `addend`'s rows. */
export interface MatmulPass {
  readonly kind: "matmul";
  readonly batch: number;
  readonly m: number;
  readonly n: number;
  readonly k: number;
  readonly a: Matrix;
  readonly b: Matrix;
  readonly c: Location;
  readonly addend?: Matrix;
  readonly rectify: boolean;
  /** `b` is `a` transposed, so half of the result is a mirror image. */
  readonly symmetric: boolean;
}

export interface Dense {
  readonly location: Location;
  readonly shape: Shape;
}

export interface RoutinePass {
  readonly kind: "routine";
  readonly routine: Routine;
  readonly inputs: readonly Dense[];
  readonly outputs: readonly Dense[];
}

export interface LoopPass {
  readonly kind: "loop";
  readonly times: number;
  /** A float that must be non-zero when a round starts. */
  readonly flag?: Location;
  readonly body: readonly Pass[];
}

export type Step = KernelPass | MatmulPass | RoutinePass;
export type Pass = Step | LoopPass;

export interface Plan {
  readonly passes: readonly Pass[];
  /** The variables that it touches. */
  readonly allocations: readonly Allocation[];
  /** The sizes of the blocks of memory that it needs. The first is the arena, which starts with the uniforms. */
  readonly blocks: readonly number[];
  /** Where each buffer that is not a variable lies. */
  readonly places: ReadonlyMap<Buffer, { readonly block: number; readonly offset: number }>;
}

export function flatPasses(passes: readonly Pass[]): Step[] {
  return passes.flatMap((pass) => pass.kind === "loop" ? flatPasses(pass.body) : [pass]);
}

export function locationsOf(pass: Step): readonly Location[] {
  if (pass.kind === "kernel") return pass.operands;
  if (pass.kind === "routine") return [...pass.inputs, ...pass.outputs].map(({ location }) => location);
  return [pass.a.location, pass.b.location, pass.c, ...(pass.addend ? [pass.addend.location] : [])];
}

export function describePass(pass: Step): string {
  if (pass.kind === "routine") return pass.routine.name;
  if (pass.kind === "matmul") {
    return `${
      pass.symmetric ? "symmetric " : ""
    }matmul, ${pass.batch} of ${pass.m}×${pass.k} by ${pass.k}×${pass.n}`;
  }
  const { instructions, stores, reductions } = pass.code;
  const loads = instructions.filter(({ op }) => op === "load").length;
  return `kernel over ${pass.size} entries: ${loads} loads, ${stores.length} stores, ${reductions.length} reductions`;
}
