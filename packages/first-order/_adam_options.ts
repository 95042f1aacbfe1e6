import { option, type OptionRule } from "@gradus/core/authoring";
import type { Hyper } from "@gradus/core";

/** The options of Adam's direction, which Adam and AdamW pass on. */
export const ADAM_RULES:
  & Record<"beta1" | "beta2" | "eps", OptionRule<Hyper>>
  & Record<"amsgrad" | "epsInside", OptionRule<boolean>> = {
    beta1: option.hyper("[0, 1)", 0.9),
    beta2: option.hyper("[0, 1)", 0.999),
    eps: option.hyper("(0, ∞)", 1e-8),
    amsgrad: option.boolean(false),
    epsInside: option.boolean(false),
  };
