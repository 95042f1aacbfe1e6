// Shorthands for common chains of layers.

import { option, resolveOptions } from "@gradus/core/authoring";
import { COUNT, isName } from "./_kind.ts";
import { isShape } from "./_shapes.ts";
import { ACTIVATION_NAMES } from "./activations.ts";
import type { ActivationName, Layer, Model } from "./description.ts";
import { sequential } from "./model.ts";

/** Options of {@linkcode mlp}. */
export interface MlpOptions {
  /** Follows every linear layer but the last. Default `"relu"`. */
  readonly activation?: ActivationName;
  /** Whether the layers have biases. Default `true`. */
  readonly bias?: boolean;
  /** Puts a LayerNorm with no gain or bias before each activation, as streaming agents do. Default `false`. */
  readonly layerNorm?: boolean;
  /** Prefixes for the names of weights and biases: `["W", "b"]` gives W1, b1, W2, … in place of `linear1.weight`, … */
  readonly names?: readonly [weight: string, bias: string];
}

/** A multilayer perceptron. `sizes` lists the number of inputs, the hidden widths and the number of outputs. */
export function mlp(sizes: readonly number[], options: MlpOptions = {}): Model {
  resolveOptions("an MLP", { sizes }, {
    sizes: option.custom("two positive integers or more", (x) => isShape(x) && x.length >= 2),
  });
  const { activation, bias, layerNorm, names } = resolveOptions("an MLP", options, {
    activation: option.choice(ACTIVATION_NAMES, "relu"),
    bias: option.boolean(true),
    layerNorm: option.boolean(false),
    names: option.optional(
      option.custom<readonly string[]>(
        "two names",
        (x) => Array.isArray(x) && x.length === 2 && x.every(isName),
      ),
    ),
  });
  const between: Layer[] = [...layerNorm ? [{ type: "layerNorm", gain: false } as const] : [], {
    type: activation,
  }];
  const layers = sizes.slice(1).flatMap((outputs, i): Layer[] => {
    const [weightName, biasName] = names?.map((prefix) => `${prefix}${i + 1}`) ?? [];
    return [...i > 0 ? between : [], {
      type: "linear",
      outputs,
      weight: weightName,
      bias: bias && (biasName ?? true),
    }];
  });
  return sequential([sizes[0]], layers);
}

/** Options of {@linkcode transformerBlock}. */
export interface TransformerBlockOptions {
  /** The width of its input and output. */
  readonly width: number;
  /** The number of attention heads, which must divide `width`. */
  readonly heads: number;
  /** The width of the feed-forward part. Default 4·`width`. */
  readonly hidden?: number;
  /** Default `"gelu"`. */
  readonly activation?: ActivationName;
  /** Default `"layerNorm"`. */
  readonly norm?: "layerNorm" | "rmsNorm";
  /** Whether query, key and value share one weight. Default `false`. */
  readonly fused?: boolean;
  /** Whether attention and the feed-forward part have biases. Default `false`. */
  readonly bias?: boolean;
}

/**
 * The two layers of a pre-norm transformer block: causal attention and a feed-forward part, each residual.
 *
 * @example
 * ```ts
 * import { sequential, transformerBlock } from "@gradus/nn";
 * import { assertEquals } from "@std/assert";
 *
 * const model = sequential([32], [
 *   { type: "embedding", vocabulary: 96, width: 64, positions: true },
 *   ...transformerBlock({ width: 64, heads: 4 }),
 *   { type: "layerNorm" },
 *   { type: "linear", outputs: 96 },
 * ]);
 * assertEquals(model.output, [32, 96]);
 * ```
 */
export function transformerBlock(options: TransformerBlockOptions): Layer[] {
  const { width, heads, hidden = 4 * width, activation, norm, fused, bias } = resolveOptions(
    "a transformer block",
    options,
    {
      width: COUNT,
      heads: COUNT,
      hidden: option.optional(COUNT),
      activation: option.choice(ACTIVATION_NAMES, "gelu"),
      norm: option.choice(["layerNorm", "rmsNorm"], "layerNorm"),
      fused: option.boolean(false),
      bias: option.boolean(false),
    },
  );
  const linear = (outputs: number): Layer => ({ type: "linear", outputs, bias });
  return [
    { type: "residual", layers: [{ type: norm }, { type: "attention", heads, fused, bias }] },
    { type: "residual", layers: [{ type: norm }, linear(hidden), { type: activation }, linear(width)] },
  ];
}
