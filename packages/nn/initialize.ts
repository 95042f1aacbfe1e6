import { Params } from "@gradus/core";
import { option, resolveOptions, show } from "@gradus/core/authoring";
import { type Device, Rng } from "@gradus/kernels";
import { sizeOf } from "./_shapes.ts";
import type { Model, ModelTensor } from "./description.ts";
import { checkModel, layoutOf, rememberModel } from "./model.ts";

/**
 * How weights are drawn, for n inputs and m outputs of a unit:
 *
 * - `"uniform"`: within ±1/√n.
 * - `"lecunNormal"`, `"lecunUniform"`: variance 1/n. `"heNormal"`: 2/n. `"glorotUniform"`: 2/(n + m).
 * - `"sparse"`: as `"uniform"`, then ⌈sparsity·n⌉ of each unit's weights become 0, though one always stays.
 */
export type Initializer =
  | "uniform"
  | "lecunNormal"
  | "lecunUniform"
  | "heNormal"
  | "glorotUniform"
  | "sparse"
  | "zeros";

/** How a model's first weights are drawn. Gains start at 1. */
export interface WeightOptions {
  /** The same seed gives the same weights on every device. Default 0. */
  readonly seed?: number;
  /** For linear, convolution and attention weights. Default `"uniform"`. */
  readonly weights?: Initializer;
  /** For their biases: `"zeros"` (the default), or `"uniform"` within ±1/√n. */
  readonly biases?: "zeros" | "uniform";
  /** The share of zeros with `"sparse"`. Default 0.9. */
  readonly sparsity?: number;
  /** The standard deviation of embeddings, which are normal. Default 1. */
  readonly embeddingScale?: number;
}

const within = (rng: Rng, bound: number) => rng.uniform(-bound, bound);

const DRAWS: Record<Initializer, (rng: Rng, fanIn: number, fanOut: number) => number> = {
  uniform: (rng, n) => within(rng, 1 / Math.sqrt(n)),
  lecunNormal: (rng, n) => rng.normal() / Math.sqrt(n),
  lecunUniform: (rng, n) => within(rng, Math.sqrt(3 / n)),
  heNormal: (rng, n) => rng.normal() * Math.sqrt(2 / n),
  glorotUniform: (rng, n, m) => within(rng, Math.sqrt(6 / (n + m))),
  sparse: (rng, n) => within(rng, 1 / Math.sqrt(n)),
  zeros: () => 0,
};

function thinOut(values: Float32Array, fanIn: number, sparsity: number, rng: Rng): void {
  const dropped = Math.min(Math.ceil(sparsity * fanIn), fanIn - 1);
  const inputs = Uint32Array.from({ length: fanIn }, (_, i) => i);
  for (let row = 0; row < values.length; row += fanIn) {
    for (const input of rng.shuffle(inputs).subarray(0, dropped)) values[row + input] = 0;
  }
}

function draw({ shape, kind, fanIn }: ModelTensor, options: Required<WeightOptions>, rng: Rng): Float32Array {
  const values = new Float32Array(sizeOf(shape));
  if (kind === "embedding") return values.map(() => rng.normal() * options.embeddingScale);
  if (fanIn === undefined) return values.fill(kind === "gain" ? 1 : 0);
  const scheme = kind === "bias" ? options.biases : options.weights;
  const fanOut = shape[0] * sizeOf(shape.slice(2));
  for (let i = 0; i < values.length; i++) values[i] = DRAWS[scheme](rng, fanIn, fanOut);
  if (scheme === "sparse") thinOut(values, fanIn, options.sparsity, rng);
  return values;
}

/** First values for a model's tensors, as plain arrays by name. */
export function initialWeights(model: Model, options: WeightOptions = {}): Record<string, Float32Array> {
  checkModel("create weights", model);
  const resolved = resolveOptions("weights", options, {
    seed: option.integer("[0, 4294967296)", 0),
    weights: option.choice(Object.keys(DRAWS) as Initializer[], "uniform"),
    biases: option.choice(["zeros", "uniform"], "zeros"),
    sparsity: option.number("[0, 1]", 0.9),
    embeddingScale: option.number("[0, ∞)", 1),
  });
  const rng = new Rng(resolved.seed);
  return Object.fromEntries(model.tensors.map((tensor) => [tensor.name, draw(tensor, resolved, rng)]));
}

/** A model's parameters on a device, with their roles and {@linkcode initialWeights}. */
export function createParams(device: Device, model: Model, options: WeightOptions = {}): Params {
  if (typeof device?.variable !== "function") {
    throw new TypeError(
      `Cannot create parameters: expected a device from await cpu() or await webgpu(), got ${show(device)}`,
    );
  }
  const values = initialWeights(model, options);
  const layout = layoutOf(model);
  const params = new Params(layout, device.variable([layout.size]));
  params.write(values);
  rememberModel(layout, model);
  return params;
}
