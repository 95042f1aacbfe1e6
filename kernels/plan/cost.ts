// Whether a value that several kernels use is better computed again or kept in memory.

import { isView, type MapFunction } from "../language/ops.ts";
import type { Tensor } from "../language/tensor.ts";

/** Up to about this many simple operations are cheaper to repeat than to store and load. */
export const RECOMPUTE_LIMIT = 16;

const CHEAP: readonly MapFunction[] = [
  "add",
  "sub",
  "mul",
  "neg",
  "abs",
  "min",
  "max",
  "lt",
  "le",
  "eq",
  "where",
];
const MODERATE: readonly MapFunction[] = [
  "div",
  "sqrt",
  "sign",
  "within",
  "floor",
  "round",
  "toFloat",
  "toU32",
];

export function viewRoot(node: Tensor): Tensor {
  while (isView(node)) node = node.inputs[0];
  return node;
}

function ownCost(fn: MapFunction): number {
  return CHEAP.includes(fn) || fn === "flush" ? 1 : MODERATE.includes(fn) ? 3 : RECOMPUTE_LIMIT + 1;
}

/** What one entry of each node costs, at worst, counting from the nearest values that are in memory. */
export function recomputeCosts(
  order: readonly Tensor[],
  uses: ReadonlyMap<Tensor, number>,
): Map<Tensor, number> {
  const costs = new Map<Tensor, number>();
  for (const node of order) {
    const { op, inputs } = node;
    const inherited = [...new Set(inputs)].reduce((sum, input) => sum + costs.get(input)!, 0);
    if (op.kind === "map") costs.set(node, ownCost(op.fn) + inherited);
    else if (op.kind === "gather") costs.set(node, RECOMPUTE_LIMIT + 1);
    else costs.set(node, isView(node) && node.size <= inputs[0].size ? inherited : 0);
  }
  // A maximum is often compared with the entries that it came from, so those must not round differently twice.
  for (const { op, inputs } of order) {
    if (op.kind !== "reduce" || op.fn === "sum") continue;
    const root = viewRoot(inputs[0]);
    if (uses.get(root)! > 1) costs.set(root, Infinity);
  }
  return costs;
}
