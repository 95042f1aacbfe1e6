/**
 * The graph behind tensors, for packages that transform it, as `@gradus/autodiff` does. Users of optimizers
 * and authors of methods do not need it. New kinds of node may be added.
 *
 * @module
 */

export { insideLoop } from "./language/control.ts";
export { topologicalOrder } from "./language/ops.ts";
export type { Loop, MapFunction, Op, ReduceFunction, Routine } from "./language/ops.ts";
export type { Allocation, Region } from "./backend.ts";
