// SISA's preconditioner, which NSISA also uses for what is not a matrix.

import type { Hyper } from "@gradus/core";
import { option, type OptionRule } from "@gradus/core/authoring";
import type { Group } from "./_halves.ts";

export interface SecondMoment {
  readonly scheme: 1 | 2 | 3;
  readonly beta: Hyper;
  readonly eta: Hyper | null;
  readonly eps: Hyper;
}

export const SISA_SIGMA = 0.1;
export const SISA_RHO = 5000;

export const SECOND_MOMENT_RULES: { [Key in keyof SecondMoment]: OptionRule<SecondMoment[Key]> } = {
  scheme: option.choice([1, 2, 3], 3),
  beta: option.hyper("[0, 1)", 0.999),
  eta: (given = null, refuse) => given === null ? null : option.hyper("(0, ∞)")(given, refuse),
  eps: option.hyper("[0, ∞)", 1e-8),
};

export function bySecondMoment({ scheme, beta, eta, eps }: SecondMoment): Group["solve"] {
  return ({ g, decay, dual, ratio }, step) => {
    const r = dual.add(g).add(decay);
    const n = step.slot("n");
    const m = scheme === 1
      ? n.set(n.stored.add(r.square()))
      : step.average("n", r.square(), beta, { debias: scheme === 3 });
    const q = (eta === null ? m.sqrt() : m.sqrt().minimum(step.at(eta))).add(step.at(eps));
    return r.neg().div(q.mul(ratio).add(1));
  };
}
