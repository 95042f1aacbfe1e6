// Rewrites of the graph that come before fusion.

import { map } from "../language/elementwise.ts";
import { type ReduceFunction, topologicalOrder } from "../language/ops.ts";
import { reduce } from "../language/reduce.ts";
import { sizeOf } from "../language/shape.ts";
import { Tensor } from "../language/tensor.ts";

/** Longer sums along an axis go in two stages: it is more accurate, and llvmpipe cuts long loops short. */
const LONGEST_AXIS = 2048;
const LONGEST_PRODUCT = 2 ** 15;

export function countUses(order: readonly Tensor[], roots: readonly Tensor[]): Map<Tensor, number> {
  const uses = new Map<Tensor, number>();
  for (const node of [...roots, ...order.flatMap((node) => node.inputs)]) {
    uses.set(node, (uses.get(node) ?? 0) + 1);
  }
  return uses;
}

function rebuild(roots: readonly Tensor[], rule: (node: Tensor, original: Tensor) => Tensor): Tensor[] {
  const rebuilt = new Map<Tensor, Tensor>();
  for (const node of topologicalOrder(roots)) {
    const inputs = node.inputs.map((input) => rebuilt.get(input)!);
    // Copying every node keeps the order of ids close to the order in which they were written.
    rebuilt.set(
      node,
      rule(inputs.length > 0 ? new Tensor(node.op, inputs, node.shape, node.dtype) : node, node),
    );
  }
  return roots.map((root) => rebuilt.get(root)!);
}

function signature({ op, inputs, shape, dtype, id }: Tensor): string {
  const shared = `${inputs.map((input) => input.id)}|${shape}|${dtype}`;
  if (op.kind === "fill") return `${op.value}|${shared}`;
  if (op.kind === "routine") {
    return op.routine.foreign ? `${id}` : `${op.routine.name}${op.routine.outputs}|${shared}`;
  }
  if (op.kind === "loop" || (inputs.length === 0 && op.kind !== "iota")) return `${id}`;
  return JSON.stringify(op) + shared;
}

/** Drops aliases and computes equal expressions once. */
function merge(roots: readonly Tensor[]): Tensor[] {
  const known = new Map<string, Tensor>();
  return rebuild(roots, (node) => {
    if (node.op.kind === "alias") return node.inputs[0];
    // Views that an alias kept apart collapse now.
    if (node.op.kind === "reshape") node = node.inputs[0].reshape(node.shape);
    else if (node.op.kind === "permute") node = node.inputs[0].transpose(node.op.axes);
    const key = signature(node);
    if (!known.has(key)) known.set(key, node);
    return known.get(key)!;
  });
}

function reduceTrailing(fn: ReduceFunction, x: Tensor, kept: readonly number[]): Tensor {
  const rows = sizeOf(kept);
  const terms = x.size / rows;
  if (rows === 1) {
    while (x.op.kind === "permute" || x.op.kind === "reshape") x = x.inputs[0];
    return reduce(fn, x, undefined).reshape(kept);
  }
  if (terms <= LONGEST_AXIS) return reduce(fn, x, [...x.shape.keys()].slice(kept.length));
  let block = LONGEST_AXIS;
  // A block that divides the last axis keeps the strides affine and leaves no remainder.
  const last = x.shape.at(-1)!;
  const fits = (size: number) => terms % size === 0 && (last % size === 0 || size % last === 0);
  while (block > 16 && !fits(block)) block--;
  if (!fits(block)) block = LONGEST_AXIS;
  const whole = terms - terms % block;
  const table = x.reshape([rows, terms]);
  const blocks = reduce(fn, table.slice(1, 0, whole).reshape([rows, -1, block]), 2);
  const main = reduceTrailing(fn, blocks, [rows]);
  if (whole === terms) return main.reshape(kept);
  return map(fn === "sum" ? "add" : fn, main, reduce(fn, table.slice(1, whole), 1)).reshape(kept);
}

/** Products with a vector become fused sums, which need no packing; very long products are cut up. */
function product(a: Tensor, b: Tensor): Tensor {
  const [m, k, n] = [a.shape.at(-2)!, a.shape.at(-1)!, b.shape.at(-1)!];
  const shape = a.shape.with(-1, n);
  if (k === 1) return a.mul(b);
  if (m === 1 || n === 1) {
    const terms = a.mul(b.transpose());
    return reduceTrailing("sum", terms, terms.shape.slice(0, -1)).reshape(shape);
  }
  if (k <= LONGEST_PRODUCT) return a.matmul(b);
  const half = Math.floor(k / 2);
  return product(a.slice(-1, 0, half), b.slice(-2, 0, half)).add(
    product(a.slice(-1, half), b.slice(-2, half)),
  );
}

/** Folds a bias, and then a ReLU, into the product that only they use. */
function fuseEpilogue(node: Tensor): Tensor {
  const { op, inputs: [left, right], shape } = node;
  if (op.kind !== "map" || !right || left.op.kind !== "matmul" || left.op.rectify) return node;
  if (op.fn === "max" && right.op.kind === "fill" && right.op.value === 0) {
    return new Tensor({ kind: "matmul", rectify: true }, left.inputs, shape, "float");
  }
  const isBias = right.op.kind === "broadcast" && right.inputs[0].size === shape.at(-1) &&
    right.inputs[0].shape.at(-1) === shape.at(-1);
  if (op.fn !== "add" || !isBias || left.inputs.length > 2) return node;
  return new Tensor(left.op, [...left.inputs, right.inputs[0]], shape, "float");
}

export function simplify(roots: readonly Tensor[]): Tensor[] {
  const merged = merge(roots);
  const uses = countUses(topologicalOrder(merged), merged);
  return rebuild(merged, (node, original) => {
    const { op, inputs } = node;
    if (op.kind === "reduce") return reduceTrailing(op.fn, inputs[0], node.shape);
    if (op.kind === "matmul") return product(inputs[0], inputs[1]);
    return uses.get(original.inputs[0]) === 1 ? fuseEpilogue(node) : node;
  });
}
