import type { ReduceFunction } from "../language/ops.ts";
import { type Shape, sizeOf } from "../language/shape.ts";
import type { Tensor } from "../language/tensor.ts";
import { asRuns, type IndexMap, periodsOf } from "./index_map.ts";
import type { Location } from "./plan.ts";

/** Locations are settled only when the whole graph has been seen. */
export type Lazy = () => Location;

export function withoutReshapes(node: Tensor): Tensor {
  while (node.op.kind === "reshape") node = node.inputs[0];
  return node;
}

export function accessKey(node: Tensor, map: IndexMap): string {
  return `${node.id}@${map.offset}|${map.pattern}`;
}

/** The work of one kernel, while the fuser gathers it. */
export class Group {
  readonly shape: Shape;
  readonly size: number;
  /** Deeper groups run earlier. */
  readonly depth: number;
  readonly stores: { value: Tensor; target: Lazy; map: IndexMap; when?: Tensor }[] = [];
  /** Without `lengths`, a reduction runs along the trailing `terms` positions. */
  readonly reductions: { fn: ReduceFunction; value: Tensor; target: Lazy; lengths?: readonly number[] }[] =
    [];
  /** The values, by `accessKey`, that it reads from memory. It computes all others. */
  readonly loads = new Map<string, Lazy>();
  /** One token for each buffer that it may have to bind. */
  readonly buffers = new Set<object>();
  /** The length of its axis reductions, if it has any. */
  terms?: number;
  /** Whether it must run as a table of pieces, or cannot. */
  form?: "pieces" | "grid";
  /** The periods at which its loops break. Each divides the next. */
  periods: number[] = [];

  constructor(shape: Shape, depth: number) {
    this.shape = shape;
    this.size = sizeOf(shape);
    this.depth = depth;
  }

  /** Takes on a form, and loop breaks, if they agree with those that it has. */
  adopt(form: "pieces" | "grid", periods: readonly number[] = []): boolean {
    if (this.form && this.form !== form) return false;
    const merged = [...new Set([...this.periods, ...periods])].sort((a, b) => a - b);
    if (merged.some((period, i) => i > 0 && period % merged[i - 1] !== 0)) return false;
    this.form = form;
    this.periods = merged;
    return true;
  }

  /** Arranges its loops so that they can follow `map` too, if that is possible. */
  follow(map: IndexMap): boolean {
    if (map.kind === "piecewise") return this.adopt("pieces");
    return asRuns(map) !== undefined || this.adopt("grid", periodsOf(map));
  }
}
