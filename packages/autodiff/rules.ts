// For each kind of node, what it passes back to its inputs.

import { repeat, scatterAdd, segmentSum, type Shape, type Span, type Tensor } from "@gradus/kernels";
import type { Patch } from "./cotangent.ts";
import { PARTIALS } from "./elementwise.ts";

function isScatter({ op }: Tensor): boolean {
  return op.kind === "routine" && op.routine.name === "scatterAdd" && !op.routine.foreign;
}

/** Whether derivatives pass between a node and its input number `index`. */
export function passesThrough(node: Tensor, index: number): boolean {
  const { op, dtype } = node;
  if (op.kind === "alias") return op.differentiable;
  if (op.kind === "map") return PARTIALS[op.fn][index] !== undefined;
  return isScatter(node) ? index === 0 : dtype === "float";
}

function sumTo(g: Tensor, shape: Shape): Tensor {
  return g.sum([...shape.keys()].filter((axis) => shape[axis] !== g.shape[axis]), { keepDims: true });
}

/** `g` with `step` − 1 zeros between its entries along `axis`. */
function dilate(g: Tensor, axis: number, step: number): Tensor {
  if (step === 1) return g;
  const length = g.shape[axis] * step;
  const spaced = g.expandDims(axis + 1).pad(axis + 1, 0, step - 1).reshape(g.shape.with(axis, length));
  return spaced.slice(axis, 0, length - step + 1);
}

function ofPieces(g: Tensor, runs: readonly Span[], step: 0 | 1): Patch[] {
  const source = step === 1 ? g : segmentSum(g, runs.map(({ length }) => length));
  const stretches: { start: number; length: number }[] = [];
  for (const run of runs) {
    const [last, length] = [stretches.at(-1), step === 1 ? run.length : 1];
    if (last && last.start + last.length === run.start) last.length += length;
    else stretches.push({ start: run.start, length });
  }
  let end = 0;
  return stretches.map(({ start, length }) => ({
    value: source.slice(0, end, end += length),
    axis: 0,
    start,
  }));
}

/** Entries that tie for a maximum or minimum share its cotangent equally. */
function ofReduction(
  node: Tensor,
  g: Tensor,
  isSum: boolean,
  sum: (terms: Tensor) => Tensor,
  spread: (results: Tensor) => Tensor,
): Tensor {
  if (isSum) return spread(g);
  const wins = node.inputs[0].eq(spread(node));
  return spread(g.div(sum(wins).maximum(1))).mul(wins);
}

/** The cotangent of a transposed operand is made transposed too, so that it lands in the layout of its source. */
function ofMatmul([a, b]: readonly Tensor[], g: Tensor, index: number): Tensor {
  const { op, rank } = index === 0 ? a : b;
  const [left, right] = index === 0 ? [g, b.transpose()] : [a.transpose(), g];
  const isTransposed = op.kind === "permute" && op.axes.at(-2) === rank - 1;
  return isTransposed ? right.transpose().matmul(left.transpose()).transpose() : left.matmul(right);
}

function refuse({ op }: Tensor): never {
  const [what, advice] = op.kind === "routine"
    ? [`"${op.routine.name}"`, ""]
    : op.kind === "loop"
    ? ["iterate() or when()", "use a plain loop or where(), or "]
    : [`a "${op.kind}" node`, ""];
  throw new TypeError(
    `Cannot differentiate through ${what}: it has no derivative; ${advice}call stopGradient() on its inputs`,
  );
}

/** From the cotangent `g` of a node, its share of the cotangent of input number `index`. */
export function passBack(node: Tensor, g: Tensor, index: number): Tensor | Patch | Patch[] {
  const { op, inputs } = node;
  const [x, y] = inputs;
  switch (op.kind) {
    case "alias":
      return g;
    case "map":
      return PARTIALS[op.fn][index]!(g, node, x, y);
    case "reshape":
      return g.reshape(x.shape);
    case "broadcast":
      return sumTo(g, x.shape);
    case "permute":
      return g.transpose(op.axes.map((_, axis) => op.axes.indexOf(axis)));
    case "slice":
      return { value: dilate(g, op.axis, op.step), axis: op.axis, start: op.start };
    case "pieces":
      return ofPieces(g, op.runs, op.step);
    case "concat": {
      const start = inputs.slice(0, index).reduce((sum, { shape }) => sum + shape[op.axis], 0);
      return g.slice(op.axis, start, start + inputs[index].shape[op.axis]);
    }
    case "reduce": {
      const axes = [...x.shape.keys()].slice(node.rank);
      const spread = (z: Tensor) => z.reshape([...node.shape, ...axes.map(() => 1)]).broadcastTo(x.shape);
      return ofReduction(node, g, op.fn === "sum", (z) => z.sum(axes), spread);
    }
    case "segments": {
      const { fn, lengths } = op;
      return ofReduction(node, g, fn === "sum", (z) => segmentSum(z, lengths), (z) => repeat(z, lengths));
    }
    case "gather":
      return sumTo(scatterAdd(g, y, x.shape[op.axis], op.axis), x.shape);
    case "matmul":
      return ofMatmul(inputs, g, index);
    case "output":
      // The one routine with a derivative has one result, so its node can carry that result's cotangent.
      return isScatter(x) ? g : refuse(x);
    case "routine":
      return y.rank === 1 ? g.take(y, 1) : g.takeAlong(y, 1);
    default:
      return refuse(node);
  }
}
