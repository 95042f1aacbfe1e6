// Layers and models as plain data.

import type { Role } from "@gradus/core";
import type { Shape } from "@gradus/kernels";

/** The functions that apply entry by entry. `"gelu"` is the tanh approximation, and `"elu"` has α = 1. */
export type ActivationName =
  | "identity"
  | "relu"
  | "leakyRelu"
  | "elu"
  | "tanh"
  | "sigmoid"
  | "gelu"
  | "silu"
  | "softplus";

/**
 * The options of each type of layer. Shapes leave out the batch. A tensor is named `LAYER.SLOT`, as in
 * `linear1.weight`, unless the option of that slot is a string, which is then its whole name.
 */
export interface LayerOptions extends Record<Exclude<ActivationName, "leakyRelu">, Record<never, never>> {
  /** x where x > 0, else `slope`·x. Default 0.01. */
  leakyRelu: { slope?: number };
  /** xWᵀ + b along the last axis, with W `[outputs, inputs]`. By default the last layer with tensors is the `head`. */
  linear: { outputs: number; weight?: string; bias?: string | boolean; head?: boolean };
  /** Cross-correlation of `[channels, height, width]` with a weight `[out, in, height, width]`. It pads with zeros. */
  conv2d: {
    channels: number;
    kernel: number | readonly [number, number];
    stride?: number;
    padding?: number;
    weight?: string;
    bias?: string | boolean;
  };
  /** The largest entry of each square window of `[channels, height, width]`. `stride` defaults to `size`. */
  maxPool2d: { size: number; stride?: number };
  /** The mean of each such window. */
  avgPool2d: { size: number; stride?: number };
  /** All axes as one, row-major. */
  flatten: Record<never, never>;
  /** (x − mean)/√(variance + `eps`) over the last `axes` axes (default 1). `bias` is on if `gain` is, as by default. */
  layerNorm: { axes?: number; eps?: number; gain?: string | boolean; bias?: string | boolean };
  /** x/√(mean x² + `eps`) over the last `axes` axes. For both norms `eps` defaults to 1e-5, and tensors are vectors. */
  rmsNorm: { axes?: number; eps?: number; gain?: string | boolean };
  /** A vector of `width` for each token, plus a learned one for its place if `positions` is on. It must come first. */
  embedding: { vocabulary: number; width: number; weight?: string; positions?: string | boolean };
  /**
   * Causal self-attention over `[length, width]`. Its slots are `query`, `key` and `value` (if `fused`, one `qkv` that
   * stacks their rows in that order) and `output`, each with a bias such as `queryBias` if `bias` is on (default off).
   */
  attention: { heads: number; fused?: boolean; bias?: boolean };
  /** x + `layers`(x). */
  residual: { layers: readonly Layer[] };
}

/**
 * One layer, such as `{ type: "linear", outputs: 10 }`: see {@linkcode LayerOptions}. Without a `name` it is called by
 * its type and its number among the layers of that type, from 1.
 */
export type Layer = {
  [Type in keyof LayerOptions]: Readonly<{ type: Type; name?: string } & LayerOptions[Type]>;
}[keyof LayerOptions];

/** What every layer of a model knows. */
export interface LayerPlace {
  /** Its name, which no other layer has. */
  readonly name: string;
  /** The shape of one example before it. */
  readonly input: Shape;
  /** The shape of one example after it. */
  readonly output: Shape;
  /** The names of its tensors, by slot. */
  readonly tensors: Readonly<Record<string, string>>;
}

/** A layer in its place in a model, with its defaults filled in. */
export type ModelLayer =
  | {
    [Type in Exclude<keyof LayerOptions, "residual">]:
      & LayerPlace
      & { readonly type: Type }
      & Readonly<Required<Omit<LayerOptions[Type], "weight" | "bias" | "gain" | "positions" | "head">>>;
  }[Exclude<keyof LayerOptions, "residual">]
  | LayerPlace & { readonly type: "residual"; readonly layers: readonly ModelLayer[] };

/** One tensor of a model. */
export interface ModelTensor {
  /** Its name among the parameters. */
  readonly name: string;
  /** The lengths of its axes. */
  readonly shape: Shape;
  /** What it does, which decides its first values and its role. */
  readonly kind: "weight" | "gain" | Role;
  /** For a weight and its bias, how many inputs feed one unit. */
  readonly fanIn?: number;
}

/** A checked network. It holds no weights, and survives `JSON.stringify` and `postMessage`. */
export interface Model {
  /** The shape of one example. */
  readonly input: Shape;
  /** The shape of one example's outputs. */
  readonly output: Shape;
  /** Its layers, first to last. */
  readonly layers: readonly ModelLayer[];
  /** Its tensors, in the order of the layers. */
  readonly tensors: readonly ModelTensor[];
}
