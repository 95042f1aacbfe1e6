import { option, type OptionRule } from "@gradus/core/authoring";
import type { Shape, Tensor } from "@gradus/kernels";
import type { LayerOptions, ModelLayer, ModelTensor } from "./description.ts";

/** A layer's tensors by slot. Those that are switched off are missing. */
export type Weights = Readonly<Record<string, Tensor>>;

/** What a layer may use while it takes its place in a model. */
export interface Site {
  /** The shape of one example as it arrives. */
  readonly input: Shape;
  /** Checks the layer's options. */
  options<Resolved>(rules: { readonly [Key in keyof Resolved]: OptionRule<Resolved[Key]> }): Resolved;
  /** Declares a tensor: under the name `choice`, under its default name if that is true, and not at all if false. */
  tensor(slot: string, choice: string | boolean, tensor: Omit<ModelTensor, "name">): void;
  /** Refuses the input, unless `holds`. `rule` completes "its input must …". */
  expect(holds: boolean, rule: string): void;
}

type Placed<Type> = Extract<ModelLayer, { readonly type: Type }>;

/** All that one type of layer does. */
export interface Kind<Type extends keyof LayerOptions> {
  place(site: Site): Omit<Placed<Type>, "type" | "name" | "input" | "tensors">;
  /** `x` has a leading batch axis. */
  apply(layer: Placed<Type>, x: Tensor, weights: Weights): Tensor;
}

export const COUNT: OptionRule<number> = option.integer("[1, ∞)");

export function isName(value: unknown): value is string {
  return typeof value === "string" && value !== "";
}

/** The option of a tensor that is always there. */
export const NAME: OptionRule<string | true> = (given, refuse) =>
  given === undefined ? true : isName(given) ? given : refuse("a name");

/** The option of a tensor that may be left out. */
export function nameOrSwitch(fallback?: boolean): OptionRule<string | boolean> {
  return option.custom("a name, true or false", (x) => isName(x) || typeof x === "boolean", fallback);
}
