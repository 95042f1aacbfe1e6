import type { Shape } from "./shape.ts";
import type { Tensor } from "./tensor.ts";
import type { Region } from "../backend.ts";

/** `"float"` is the precision of the device that runs the program. */
export type DType = "float" | "u32";

/** Floats as a device hands them out. */
export type FloatArray = Float32Array | Float64Array;

/** The functions that apply entry by entry. Comparisons give the floats 0 and 1. */
// deno-fmt-ignore
export type MapFunction =
  | "neg" | "abs" | "sign" | "sqrt" | "floor" | "round" | "flush"
  | "exp" | "expm1" | "log" | "log1p" | "tanh" | "sigmoid" | "softplus" | "sin" | "cos"
  | "toFloat" | "toU32"
  | "add" | "sub" | "mul" | "div" | "min" | "max" | "xor" | "shiftRight"
  | "lt" | "le" | "eq" | "within"
  | "where";

/** The ways to reduce many entries to one. */
export type ReduceFunction = "sum" | "max" | "min";

/** A stretch of a piecewise view: `length` entries, read from `start` on. */
export interface Span {
  /** The first index in the source. */
  readonly start: number;
  /** How many entries of the view it covers. */
  readonly length: number;
}

/** Work on whole float tensors that does not fuse: a factorization, a scatter, a user's callback. */
export interface Routine {
  /** Picks the WebGPU form, if there is one, and names the routine in messages. */
  readonly name: string;
  /** The shapes of its results. */
  readonly outputs: readonly Shape[];
  /** Computes it on the host. The arrays are only valid until it returns or its promise settles. */
  host(inputs: readonly FloatArray[], outputs: readonly FloatArray[]): void | Promise<void>;
  /** True when `host` is a user's code, which gets copies and may use the device itself. */
  readonly foreign?: boolean;
}

/** A closed sub-graph that runs several times. The node's inputs give `parameters` their values. */
export interface Loop {
  /** The most rounds that it runs. */
  readonly times: number;
  /** The carried values, then the values that it reads from outside. */
  readonly parameters: readonly Tensor[];
  /** What the carried values become after a round. */
  readonly next: readonly Tensor[];
  /** Whether the last carried value is a flag that must be non-zero for a round to run. */
  readonly conditional: boolean;
}

/** What a node of the graph computes from its inputs. */
export type Op =
  /** One number everywhere. */
  | { readonly kind: "fill"; readonly value: number }
  /** 0, 1, 2, … as `u32`. */
  | { readonly kind: "iota" }
  | { readonly kind: "table"; readonly values: Float64Array }
  | { readonly kind: "uniform"; readonly read: () => number }
  | { readonly kind: "feed"; readonly fill: (target: FloatArray) => void }
  | { readonly kind: "stored"; readonly region: Region }
  /** A value that the enclosing loop supplies. */
  | { readonly kind: "parameter" }
  /** Its input under a new identity. Derivatives pass through it only if `differentiable`. */
  | { readonly kind: "alias"; readonly differentiable: boolean }
  /** All inputs have the node's shape. */
  | { readonly kind: "map"; readonly fn: MapFunction }
  | { readonly kind: "reshape" }
  /** The input has the node's rank, with length 1 on the stretched axes. */
  | { readonly kind: "broadcast" }
  | { readonly kind: "permute"; readonly axes: readonly number[] }
  | { readonly kind: "slice"; readonly axis: number; readonly start: number; readonly step: number }
  /** Runs of a vector, end to end. With `step` 0 each run repeats its first entry. */
  | { readonly kind: "pieces"; readonly runs: readonly Span[]; readonly step: 0 | 1 }
  | { readonly kind: "concat"; readonly axis: number }
  /** Removes the input's trailing axes, those that the node's shape lacks. */
  | { readonly kind: "reduce"; readonly fn: ReduceFunction }
  | { readonly kind: "segments"; readonly fn: ReduceFunction; readonly lengths: readonly number[] }
  /** `takeAlong`: the inputs are the source, and `u32` indices of the node's shape. */
  | { readonly kind: "gather"; readonly axis: number }
  /** `[…, m, k] × […, k, n]` with equal leading axes. Only the planner sets `rectify` or a third input. */
  | { readonly kind: "matmul"; readonly rectify?: boolean }
  | { readonly kind: "routine"; readonly routine: Routine }
  | { readonly kind: "loop"; readonly loop: Loop }
  /** One result of a routine or a loop. */
  | { readonly kind: "output"; readonly index: number };

/** Whether a node only re-addresses its input. */
export function isView({ op: { kind } }: Tensor): boolean {
  return kind === "reshape" || kind === "broadcast" || kind === "permute" || kind === "slice" ||
    kind === "pieces";
}

/** Every node that `roots` depend on, inputs before their users. It does not look behind a `boundary`. */
export function topologicalOrder(
  roots: Iterable<Tensor>,
  boundary: (node: Tensor) => boolean = () => false,
): Tensor[] {
  const seen = new Set(roots);
  for (const node of seen) {
    if (!boundary(node)) node.inputs.forEach((input) => seen.add(input));
  }
  return [...seen].sort((a, b) => a.id - b.id);
}
