import { option, resolveOptions, type Step } from "@gradus/core/authoring";
import type { Tensor } from "@gradus/kernels";
import { type DenseRule, DenseTdLearner, type Sample } from "./_dense.ts";
import { TD_RULES } from "./_swifttd_settings.ts";
import { keepTrace, tdBase, transition, trueOnlineBase } from "./_td_bases.ts";
import type { TdMethod } from "./learner.ts";

/** Options of {@linkcode idbdTd}. */
export interface IdbdTdOptions {
  /** γ, the discount. Default 0.99. */
  readonly gamma?: number;
  /** λ, how far back an error is credited. Default 0.95. */
  readonly lambda?: number;
  /** Each feature's first step size. Default 0.01. */
  readonly alpha0?: number;
  /** θ, the step size of ln α. Default 1e-3. */
  readonly theta?: number;
  /** The rule for the weights. Default `"true-online"`. */
  readonly base?: "td" | "true-online";
  /** `"semi"` takes the λ-return for a constant, and does better on average than `"full"`. Default `"semi"`. */
  readonly metaGradient?: "semi" | "full";
  /** Has h follow the weights' effect on the bootstrapped target, which the paper advises against. Default `false`. */
  readonly throughBootstrap?: boolean;
}

/** The direction in which β lowers the error of the λ-return, taken for a constant. */
function semiGradient(sample: Sample, step: Step, gamma: number, c: number): Tensor {
  const { x, delta } = transition(sample, step, gamma);
  const p = step.slot("p");
  return keepTrace(p, p.stored.mul(c).add(step.slot("h").stored.mul(x)), sample).mul(delta);
}

/** The same, with the λ-return's own dependence on the weights. */
function fullGradient(sample: Sample, step: Step, gamma: number, c: number): Tensor {
  const { x, delta } = transition(sample, step, gamma);
  const [hBarSlot, ySlot, u] = ["hBar", "y", "u"].map((name) => step.slot(name));
  const d = sample.x.mul(gamma).sub(x);
  const hBar = keepTrace(hBarSlot, hBarSlot.stored.mul(c * c).add(step.slot("h").stored), sample);
  const y = keepTrace(ySlot, ySlot.stored.mul(c).add(hBar.mul(delta)), sample);
  keepTrace(u, u.stored.mul(c).add(hBar.mul(d)), sample);
  return y.mul(d).add(u.stored.mul(c).mul(delta)).neg();
}

/**
 * IDBD for TD learning: a learned step size for each feature, with neither the bound nor the decay of `swiftTd`.
 * It can diverge, so use it to study what those add. It is dense only.
 *
 * With x the previous features, x′ the new ones and c = γλ, each step moves β = ln α, and then the weights and
 * their trace h = dw/dβ by the `base` rule at the old α:
 *
 * ```text
 * semi   p ← cp + hx      β ← β + θδp
 * full   d = γx′ − x      h̄ ← c²h̄ + h      y ← cy + δh̄      β ← β − θ(yd + cuδ)      u ← cu + h̄d
 * ```
 *
 * Javed, Sharifnassab and Sutton, "SwiftTD", 2024, Appendix C.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { idbdTd } from "@gradus/step-size/swifttd";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * using learner = idbdTd({ gamma: 0.5, alpha0: 0.1 }).dense(device, 1);
 * for (let t = 0; t < 300; t++) learner.step([1], 1);
 * assertAlmostEquals(learner.predict([1]), 2, 1e-3);
 * ```
 */
export function idbdTd(options: IdbdTdOptions = {}): Pick<TdMethod, "dense"> {
  const { alpha0, theta, base, metaGradient, ...rest } = resolveOptions("IDBD for TD", options, {
    ...TD_RULES,
    alpha0: option.number("(0, ∞)", 1e-2),
    theta: option.number("[0, ∞)", 1e-3),
    base: option.choice(["td", "true-online"], "true-online"),
    metaGradient: option.choice(["semi", "full"], "semi"),
    throughBootstrap: option.boolean(false),
  });
  const rule: DenseRule = {
    name: "idbdTd",
    subject: "IDBD for TD",
    update(sample, step) {
      const beta = step.slot("beta", { init: Math.log(alpha0) });
      const direction = metaGradient === "semi" ? semiGradient : fullGradient;
      beta.set(beta.stored.add(direction(sample, step, rest.gamma, rest.gamma * rest.lambda).mul(theta)));
      step.check("the step size", beta.value.exp());
      return (base === "td" ? tdBase : trueOnlineBase)(sample, step, beta.stored.exp(), rest).change;
    },
  };
  return { dense: (device, size) => new DenseTdLearner(rule, device, size) };
}
