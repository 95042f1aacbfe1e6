import { option, type OptionRule } from "@gradus/core/authoring";

/** The constants of SwiftTD's rule. */
export interface SwiftTdSettings {
  /** γ, the discount. Default 0.99. */
  readonly gamma: number;
  /** λ, how far back an error is credited. Default 0.95. */
  readonly lambda: number;
  /** Each feature's first step size, at most `eta`. Default 0.01. */
  readonly alpha0: number;
  /** θ, the step size of ln α. Its effect grows with the square of the rewards' scale. Default 1e-3. */
  readonly theta: number;
  /** η, the largest share of a sample's error that one step may correct. `Infinity` lifts the bound. Default 0.1. */
  readonly eta: number;
  /** Shrinks the active features' step sizes whenever the bound is hit. Default 0.999. */
  readonly decay: number;
  /** The floor of the step sizes, at most `alpha0`. Default 1e-10. */
  readonly alphaMin: number;
}

export const TD_RULES: Record<"gamma" | "lambda", OptionRule<number>> = {
  gamma: option.number("[0, 1]", 0.99),
  lambda: option.number("[0, 1]", 0.95),
};

export const SWIFT_TD_RULES: Record<keyof SwiftTdSettings, OptionRule<number>> = {
  ...TD_RULES,
  alpha0: option.number("(0, ∞)", 1e-2),
  theta: option.number("[0, ∞)", 1e-3),
  eta: option.number("(0, ∞]", 0.1),
  decay: option.number("(0, 1]", 0.999),
  alphaMin: option.number("(0, ∞)", 1e-10),
};

/** Stands in for e^β in a division, once decay has taken that to 0. */
export const SMALLEST_DIVISOR = 1e-30;

/** The settings, checked against each other, and with a finite bound, as WebGPU has no infinities. */
export function settle(settings: SwiftTdSettings): SwiftTdSettings {
  const { alpha0, alphaMin, eta } = settings;
  if (alpha0 < alphaMin || alpha0 > eta) {
    throw new RangeError(
      `Cannot create SwiftTD: "alpha0" must be between "alphaMin" (${alphaMin}) and "eta" (${eta}), got ${alpha0}`,
    );
  }
  return { ...settings, eta: Math.min(eta, 1e30) };
}
