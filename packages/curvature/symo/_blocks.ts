// Averaged over the symmetries of the hidden units, ggᵀ falls into blocks. Each is ZᵀZ/n for a matrix Z whose
// columns are cut from the gradient.

import type { Tensor } from "@gradus/kernels";
import type { DenseLayer } from "./dense_chain.ts";

/** Some columns of a block, from one tensor's gradient. */
export interface Columns {
  readonly tensor: string;
  readonly values: Tensor;
  /** The transpose of the cut: what columns like `values` add to the tensor's direction. */
  restore(columns: Tensor): Tensor;
}

export interface Block {
  /** Names its state. */
  readonly name: string;
  /** The columns of Z, side by side. */
  readonly parts: readonly Columns[];
  /** The number of independent rows. */
  readonly n: number;
}

/** Gradients by name, weights as `[out, in]` and biases as `[out, 1]`. */
type Gradients = Readonly<Record<string, Tensor>>;

const [OUT, IN] = [0, 1];

function whole(tensor: string, grads: Gradients): Columns {
  return { tensor, values: grads[tensor], restore: (columns) => columns };
}

function transposed({ tensor, values, restore }: Columns): Columns {
  return { tensor, values: values.transpose(), restore: (columns) => restore(columns.transpose()) };
}

function reshaped({ tensor, values, restore }: Columns, shape: readonly number[]): Columns {
  return {
    tensor,
    values: values.reshape(shape),
    restore: (columns) => restore(columns.reshape(values.shape)),
  };
}

/** The component that is constant along `axes`, in units that keep its length. */
function pooled({ tensor, values, restore }: Columns, axes: readonly number[]): Columns {
  const root = Math.sqrt(axes.reduce((terms, axis) => terms * values.shape[axis], 1));
  return {
    tensor,
    values: axes.length === 0 ? values : values.sum(axes, { keepDims: true }).div(root),
    restore: (columns) => restore(columns.div(root).broadcastTo(values.shape)),
  };
}

/** The component with no mean along `axis`. Whitening leaves it so, which makes it its own way back. */
function centered(part: Columns, axis: number): Columns {
  return { ...part, values: part.values.sub(part.values.mean(axis, { keepDims: true })) };
}

/** The blocks for odd activations, whose units can be permuted and can change sign. */
export function signBlocks(layers: readonly DenseLayer[], grads: Gradients): Block[] {
  const last = layers.length - 1;
  const hidden = layers.slice(0, last).map(({ weight, bias }, l) => ({
    name: `hidden${l + 1}`,
    parts: [
      ...l === 0 ? [whole(weight, grads)] : [],
      ...bias ? [whole(bias, grads)] : [],
      ...l === last - 1 ? [transposed(whole(layers[last].weight, grads))] : [],
    ],
    n: grads[weight].shape[OUT],
  }));
  const interior = layers.slice(1, last).map(({ weight }, i) => ({
    name: `interior${i + 2}`,
    parts: [reshaped(whole(weight, grads), [-1, 1])],
    n: grads[weight].size,
  }));
  const { bias } = layers[last];
  const output = { name: "output", parts: bias ? [transposed(whole(bias, grads))] : [], n: 1 };
  return [...hidden, ...interior, output].filter(({ parts }) => parts.length > 0);
}

/** The blocks for any activation, whose units can only be permuted. */
export function permutationBlocks(layers: readonly DenseLayer[], grads: Gradients): Block[] {
  const last = layers.length - 1;
  const [hiddenIn, hiddenOut] = [(l: number) => l > 0 ? [IN] : [], (l: number) => l < last ? [OUT] : []];
  const hidden = layers.slice(0, last).map(({ weight, bias }, l) => ({
    name: `hidden${l + 1}`,
    parts: [
      pooled(whole(weight, grads), hiddenIn(l)),
      ...bias ? [whole(bias, grads)] : [],
      transposed(pooled(whole(layers[l + 1].weight, grads), hiddenOut(l + 1))),
    ].map((part) => centered(part, 0)),
    n: grads[weight].shape[OUT] - 1,
  }));
  const interior = layers.slice(1, last).map(({ weight }, i) => ({
    name: `interior${i + 2}`,
    parts: [reshaped(centered(centered(whole(weight, grads), OUT), IN), [-1, 1])],
    n: (grads[weight].shape[OUT] - 1) * (grads[weight].shape[IN] - 1),
  }));
  const means = layers.flatMap(({ weight, bias }, l) => [
    pooled(whole(weight, grads), [...hiddenOut(l), ...hiddenIn(l)]),
    ...bias ? [pooled(whole(bias, grads), hiddenOut(l))] : [],
  ]);
  const shared = { name: "shared", parts: means.map((part) => reshaped(part, [1, -1])), n: 1 };
  return [...hidden, ...interior, shared].filter(({ n }) => n > 0);
}
