// The Levenberg-Marquardt rule, which sets the damping by how well the last step was predicted.

import type { Hyper, WithLoss, WithLossAt } from "@gradus/core";
import { descent, needs, option, type OptionRule, resolveOptions, type Step } from "@gradus/core/authoring";
import { type Tensor, where } from "@gradus/kernels";
import type { Solved } from "./_woodbury.ts";

/** The options of the damping. Where two defaults are given, the second is that of `levenbergMarquardt`. */
export interface DampingOptions {
  /** The share of the damped step that is taken. Default 0.1, or 1 with `acceptAbove`. */
  readonly lr?: Hyper;
  /** λ_LM at the start. Default 1. */
  readonly lambda0?: number;
  /** τ, the part of the damping that does not adapt. Raise it if the metric `solved` is often 0. Default 1e-3; 0. */
  readonly tau?: Hyper;
  /** The factor on λ_LM when ρ < ε. Default 1.01; 10. */
  readonly boost?: Hyper;
  /** The factor on λ_LM when ρ > 1 − ε. Default 0.99; 0.1. */
  readonly drop?: Hyper;
  /** ε. Default 0.25. */
  readonly epsilon?: number;
  /** η, below ε: a step is taken only if ρ ≥ η. With `null`, every step is. Default `null`; 1e-3. */
  readonly acceptAbove?: number | null;
  /** `predicted: "damped"` imitates the first author's PyTorch code, which predicts a drop of −½gᵀp. */
  readonly compat?: { readonly predicted?: "undamped" | "damped" };
}

/** The damping's options with their defaults. */
export type Damping = Required<DampingOptions>;

/** From 0 or ∞, no factor would bring λ_LM back. */
const [LEAST_DAMPING, MOST_DAMPING] = [1e-12, 1e20];
/** Stands in for ρ = −∞, as WebGPU has no arithmetic on infinities. */
const WORST_RATIO = -1e30;

export function dampingRules(
  subject: string,
  given: DampingOptions | undefined,
  defaults: Pick<Damping, "tau" | "boost" | "drop" | "acceptAbove">,
): { [Key in keyof Damping]: OptionRule<Damping[Key]> } {
  const { epsilon = 0.25, acceptAbove = defaults.acceptAbove } = given ?? {};
  return {
    lr: option.hyper("[0, ∞)", acceptAbove === null ? 0.1 : 1),
    lambda0: option.number(`(0, ${MOST_DAMPING}]`, 1),
    tau: option.hyper("[0, ∞)", defaults.tau),
    boost: option.hyper("[1, ∞)", defaults.boost),
    drop: option.hyper("(0, 1]", defaults.drop),
    epsilon: option.number("(0, 0.5]", epsilon),
    acceptAbove: (_, refuse) =>
      acceptAbove === null ? null : option.number(`(0, ${epsilon})`)(acceptAbove, refuse),
    compat: (compat = {}) =>
      resolveOptions(`${subject}'s "compat"`, compat as object, {
        predicted: option.choice(["undamped", "damped"], "undamped"),
      }),
  };
}

/** The change to the parameters, where `solve` gives p = −(B + λI)⁻¹g. */
export function dampedStep(
  g: Tensor,
  step: Step<WithLoss & WithLossAt>,
  { lr, lambda0, tau, boost, drop, epsilon, acceptAbove, compat }: Damping,
  solve: (lambda: Tensor) => Solved,
): Tensor {
  const lambdaLM = step.slot("lambdaLM", { shape: [], init: lambda0 });
  const lambda = lambdaLM.stored.add(step.at(tau));
  const { solution, ok } = solve(lambda);
  const predicted = solution.dot(compat.predicted === "damped" ? g.neg() : solution.mul(lambda).sub(g)).mul(
    0.5,
  );
  // Rounding can spoil a solve whose pivots all held; its result then predicts no gain.
  const solved = ok.mul(where(predicted.isFinite(), predicted, 0).gt(0));
  const p = where(solved, solution, 0);

  const trial = step.need(needs.lossAt)(step.params.add(p));
  const gain = step.need(needs.loss).sub(trial);
  const rho = where(
    solved.mul(trial.isFinite()),
    gain.div(predicted).clamp(WORST_RATIO, -WORST_RATIO),
    WORST_RATIO,
  );
  const factor = where(rho.lt(epsilon), step.at(boost), where(rho.gt(1 - epsilon), step.at(drop), 1));
  const isStationary = g.abs().sum().eq(0);
  lambdaLM.set(
    where(isStationary, lambdaLM.stored, lambdaLM.stored.mul(factor).clamp(LEAST_DAMPING, MOST_DAMPING)),
  );
  const accepted = acceptAbove === null ? solved : rho.ge(acceptAbove);

  step.gauge("lambdaLM", lambdaLM.stored);
  step.metric("rho", where(isStationary, 0, rho));
  step.metric("solved", solved.maximum(isStationary));
  step.metric("accepted", accepted);
  return descent(where(accepted, p, 0).neg(), step, { lr });
}
