import { constant, Rng } from "@gradus/kernels";
import { bindModel, createParams, sequential, transformerBlock } from "@gradus/nn";

export const sizeOf = (shape) => shape.reduce((a, b) => a * b, 1);
export const linear = (outputs, more = {}) => ({ type: "linear", outputs, ...more });
export const ACTIVATIONS = [
  "identity",
  "relu",
  "leakyRelu",
  "elu",
  "tanh",
  "sigmoid",
  "gelu",
  "silu",
  "softplus",
];

export const CNN = sequential([2, 5, 6], [
  { type: "conv2d", channels: 3, kernel: [2, 3], padding: 1 },
  { type: "elu" },
  { type: "maxPool2d", size: 2 },
  { type: "flatten" },
  linear(3),
]);

export const transformer = (options) =>
  sequential([3], [
    { type: "embedding", vocabulary: 5, width: 4, positions: true },
    ...transformerBlock({ width: 4, heads: 2, hidden: 6, ...options }),
    linear(5),
  ]);

export function random(seed, shape) {
  const rng = new Rng(seed);
  return constant(Array.from({ length: sizeOf(shape) }, () => rng.uniform(-1, 1)), shape);
}

/** An objective on a fixed random batch, with no weight left at 0 or 1. */
export function bindRandom(device, model, loss, rows = 3) {
  const params = createParams(device, model);
  params.flat.write(random(1, [params.layout.size]).op.values);
  const rng = new Rng(2);
  const draw = (shape, classes) =>
    Array.from({ length: rows * sizeOf(shape) }, () => classes ? rng.integer(classes) : rng.uniform());
  const x = draw(model.input, model.layers[0].vocabulary);
  const y = loss === "crossEntropy"
    ? draw(model.output.slice(0, -1), model.output.at(-1))
    : draw(model.output);
  const objective = bindModel(model, params, { loss, batchSize: rows });
  objective.setBatch(x, y);
  return { params, objective, x, y };
}
