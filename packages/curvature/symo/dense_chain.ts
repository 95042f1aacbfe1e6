// Finds the chain of dense layers that SymO works on, and refuses what is not one.

import type { Layout } from "@gradus/core";
import { show } from "@gradus/core/authoring";
import type { Model } from "@gradus/nn";
import { activationOf, modelOf, requireLayers } from "@gradus/nn/layers";

/** The names of one dense layer's tensors. */
export interface DenseLayer {
  /** Its matrix: `[out, in]`, unless the tensor has another `inputAxis`. */
  readonly weight: string;
  /** Its bias, if it has one. */
  readonly bias?: string;
}

/** The layers, first to last, and the symmetry of the units between them. */
export interface DenseChain {
  readonly layers: readonly DenseLayer[];
  readonly symmetry: "sign" | "permutation";
}

function refuse(reason: string): never {
  throw new TypeError(`Cannot use SymO: ${reason}`);
}

export function isDenseLayer(given: unknown): boolean {
  const { weight, bias = "", ...rest } = Object(given);
  return typeof weight === "string" && typeof bias === "string" && Object.keys(rest).length === 0;
}

function chainOfModel(model: Model, wanted?: DenseChain["symmetry"]): DenseChain {
  requireLayers("SymO", model, ["linear", "activation", "flatten"]);
  const dense = model.layers.filter(({ type }) => type === "linear");
  const shared = dense.find(({ input }) => input.length > 1);
  if (shared) {
    refuse(`layer ${show(shared.name)} must take a vector, got inputs of shape ${show(shared.input)}`);
  }
  const hidden = model.layers.slice(model.layers.indexOf(dense[0]), model.layers.indexOf(dense.at(-1)!));
  const notOdd = hidden.find((layer) => activationOf(layer)?.odd === false);
  if (notOdd && wanted === "sign") {
    refuse(`symmetry "sign" needs odd activations, got layer ${show(notOdd.name)} of type "${notOdd.type}"`);
  }
  return {
    layers: dense.map(({ tensors: { weight, bias } }) => ({ weight, bias })),
    symmetry: wanted ?? (notOdd ? "permutation" : "sign"),
  };
}

function checkChain(layers: readonly DenseLayer[], layout: Layout): void {
  if (layers.length < 2) {
    refuse(`it needs two dense layers or more, got ${show(layers.map(({ weight }) => weight))}`);
  }
  let width: number | undefined;
  for (const { weight, bias } of layers) {
    const { shape, size, inputAxis = 0, outputAxis = 0 } = layout.info(weight);
    if (shape.length !== 2 || size === 0 || shape[inputAxis] !== (width ?? shape[inputAxis])) {
      refuse(
        `${show(weight)} must be a matrix with ${width ?? "one or more"} inputs, got shape ${show(shape)}`,
      );
    }
    width = shape[outputAxis];
    if (bias !== undefined && layout.info(bias).size !== width) {
      refuse(`${show(bias)} must have ${width} entries, got shape ${show(layout.info(bias).shape)}`);
    }
  }
  for (const { name } of layout.tensors) {
    const uses = layers.flatMap(({ weight, bias }) => [weight, bias]).filter((used) => used === name).length;
    if (uses !== 1) refuse(`tensor ${show(name)} must belong to one dense layer, got ${uses}`);
  }
}

/** The given layers, or else those of the model that the tensors belong to. */
export function denseChain(layout: Layout, { layers, symmetry }: Partial<DenseChain>): DenseChain {
  const model = modelOf(layout);
  const chain = layers
    ? { layers, symmetry: symmetry ?? "permutation" }
    : model
    ? chainOfModel(model, symmetry)
    : refuse(
      `tensors ${show(layout.tensors.map(({ name }) => name))} are not those of a whole model; ` +
        'make them with createParams(), or list the "layers"',
    );
  checkChain(chain.layers, layout);
  return chain;
}
