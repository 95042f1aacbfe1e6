// The options that all variants share, and how σ and ρ follow from them round by round.

import type { Hyper } from "@gradus/core";
import { option, type OptionRule } from "@gradus/core/authoring";

/** The options that all variants of ADMM share. */
export interface AdmmOptions {
  /**
   * σ, the penalty that ties a worker to the server; a list gives one for each worker. Tune it first: in the long
   * run the learning rate is 1/σ, and too small a σ oscillates.
   */
  readonly sigma?: Hyper | readonly Hyper[];
  /** ρ, the weight of the preconditioner. */
  readonly rho?: Hyper;
  /** σ is divided by it in every `k0`-th round. Below 1, the weights come to rest wherever they are. Default 1. */
  readonly gamma?: number;
  /** The rounds between two such divisions. Default 1. */
  readonly k0?: number;
  /** Divides ρ along with σ. Default `false`. */
  readonly growRho?: boolean;
  /** The workers add `weightDecay`·w to their gradients. Default 0. */
  readonly weightDecay?: Hyper;
  /** λ: the server adds λ/2·‖w‖² to the objective, on top of `weightDecay`. Default 0. */
  readonly lambda?: number;
}

export type Penalty = Required<AdmmOptions>;

export function penaltyRules(
  sigma: number,
  rho: number,
): { [Key in keyof Penalty]: OptionRule<Penalty[Key]> } {
  const one = option.hyper("(0, ∞)", sigma);
  return {
    sigma: (given, refuse) =>
      Array.isArray(given)
        ? given.map((each) => one(each ?? null, (rule, got = each) => refuse(rule, got)))
        : one(given, refuse),
    rho: option.hyper("[0, ∞)", rho),
    gamma: option.number("(0, 1]", 1),
    k0: option.integer("[1, ∞)", 1),
    growRho: option.boolean(false),
    weightDecay: option.hyper("[0, ∞)", 0),
    lambda: option.number("[0, ∞)", 0),
  };
}

function inRound(value: Hyper, round: number): number {
  return typeof value === "number" ? value : value(Math.max(round - 1, 0));
}

/** The cap keeps σ finite. The weights have stopped moving long before it. */
function growth({ gamma, k0 }: Penalty, round: number): number {
  return Math.min(gamma ** -Math.floor(round / k0), 1e150);
}

/** Round 0 is the opening aggregation. */
export function sigmaIn(penalty: Penalty, worker: number, round: number): number {
  const { sigma } = penalty;
  return inRound(typeof sigma === "object" ? sigma[worker] : sigma, round) * growth(penalty, round);
}

export function rhoIn(penalty: Penalty, round: number): number {
  return inRound(penalty.rho, round) * (penalty.growRho ? growth(penalty, round) : 1);
}
