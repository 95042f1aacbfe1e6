import { Params } from "@gradus/core";
import { show } from "@gradus/core/authoring";
import { type Shape, Tensor } from "@gradus/kernels";
import type { Weights } from "./_kind.ts";
import { KINDS } from "./_kinds.ts";
import { sameShape, sizeOf } from "./_shapes.ts";
import type { Model, ModelLayer } from "./description.ts";
import { checkModel, checkTensors, layoutOf } from "./model.ts";

/** What one layer did in a forward pass. */
export interface LayerTrace {
  /** The layer. */
  readonly layer: ModelLayer;
  /** What it was given, with a leading batch axis. */
  readonly input: Tensor;
  /** What it gave. */
  readonly output: Tensor;
  /** Its tensors by slot, such as `weight` and `bias`. Those of a residual block go by their whole names. */
  readonly weights: Readonly<Record<string, Tensor>>;
}

/** The names of a layer's tensors, by their keys in {@linkcode LayerTrace.weights}. */
export function slotsOf(layer: ModelLayer): Readonly<Record<string, string>> {
  if (layer.type !== "residual") return layer.tensors;
  const names = layer.layers.flatMap((inner) => Object.values(slotsOf(inner)));
  return Object.fromEntries(names.map((name) => [name, name]));
}

export function applyLayer(layer: ModelLayer, x: Tensor, weights: Weights): Tensor {
  if (layer.type !== "residual") return KINDS[layer.type].apply(layer, x, weights);
  return x.add(traceLayers(layer.layers, weights, x).at(-1)?.output ?? x);
}

export function traceLayers(layers: readonly ModelLayer[], byName: Weights, x: Tensor): LayerTrace[] {
  const traces: LayerTrace[] = [];
  for (const layer of layers) {
    const input = traces.at(-1)?.output ?? x;
    const weights = Object.fromEntries(
      Object.entries(slotsOf(layer)).map(([slot, name]) => [slot, byName[name]]),
    );
    traces.push({ layer, input, weights, output: applyLayer(layer, input, weights) });
  }
  return traces;
}

/** `x` as floats of shape `[rows, ...example]`. It may come with each example flat. */
export function asBatch(action: string, what: string, x: Tensor, example: Shape): Tensor {
  const rest = x instanceof Tensor && x.shape[0] > 0 ? x.shape.slice(1) : undefined;
  const size = sizeOf(example);
  if (!rest || !sameShape(rest, example) && !(rest.length <= 1 && sizeOf(rest) === size)) {
    throw new TypeError(
      `Cannot ${action}: ${what} must be a tensor of shape [${["rows", ...example].join(", ")}], got ${
        show(x?.shape ?? x)
      }`,
    );
  }
  return x.cast("float").reshape([x.shape[0], ...example]);
}

function namedWeights(model: Model, weights: Params | Tensor | Weights): Weights {
  if (weights instanceof Params) return weights.layout.split(weights.flat);
  if (!(weights instanceof Tensor)) return weights;
  const layout = layoutOf(model);
  if (!sameShape(weights.shape, [layout.size])) {
    throw new TypeError(
      `Cannot run the model: flat weights must have shape [${layout.size}], got ${show(weights.shape)}`,
    );
  }
  return layout.split(weights);
}

/**
 * A model's outputs in the traced language. `x` is a batch, or one example, whose outputs then have no batch axis.
 *
 * @param weights Parameters, a flat vector of just the model's tensors, or tensors by name.
 */
export function forward(
  model: Model,
  weights: Params | Tensor | Readonly<Record<string, Tensor>>,
  x: Tensor,
): Tensor {
  checkModel("run the model", model);
  const byName = namedWeights(model, weights);
  checkTensors("run the model", model, (name) => byName?.[name]?.shape);
  const isOne = x instanceof Tensor && sameShape(x.shape, model.input);
  const batch = asBatch("run the model", "the inputs", isOne ? x.expandDims(0) : x, model.input);
  const { output } = traceLayers(model.layers, byName, batch).at(-1)!;
  return isOne ? output.reshape(model.output) : output;
}
