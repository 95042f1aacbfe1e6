import { option } from "@gradus/core/authoring";
import { flatten, layerNorm, linear, rmsNorm } from "./_dense.ts";
import type { Kind } from "./_kind.ts";
import { attention, embedding } from "./_sequence.ts";
import { avgPool2d, conv2d, maxPool2d } from "./_spatial.ts";
import { ACTIVATION_NAMES, activationOf } from "./activations.ts";
import type { ActivationName, LayerOptions } from "./description.ts";

function activation(type: ActivationName): Kind<ActivationName> {
  const rules = type === "leakyRelu" ? { slope: option.number("(-∞, ∞)", 0.01) } : {};
  return {
    place: ({ input, options }) => ({ ...options<object>(rules), output: input }),
    apply: (layer, x) => activationOf(layer)!.value(x),
  };
}

/** Every type of layer but `residual`, which only arranges others. */
export const KINDS = {
  linear,
  conv2d,
  maxPool2d,
  avgPool2d,
  flatten,
  layerNorm,
  rmsNorm,
  embedding,
  attention,
  ...Object.fromEntries(ACTIVATION_NAMES.map((type) => [type, activation(type)])),
} as Readonly<Record<string, Kind<keyof LayerOptions>>>;
