/**
 * Autostep.
 *
 * @module
 */

import { option, resolveOptions } from "@gradus/core/authoring";
import { where } from "@gradus/kernels";
import { DenseLearner, type DenseRule, swapPrediction } from "./_dense.ts";
import { LARGEST } from "./_input.ts";
import { SparseLearner } from "./_sparse.ts";
import type { RegressionMethod } from "./learner.ts";

/** Options of {@linkcode autostep}. */
export interface AutostepOptions {
  /** Each feature's first step size. Default 0.1. */
  readonly alpha0?: number;
  /** μ, the most that ln α moves in one step, the bound aside. Default 0.01. */
  readonly mu?: number;
  /** τ, how slowly the meta-gradient's largest size is forgotten. Default 1e4. */
  readonly tau?: number;
}

const NAMES = { name: "autostep", subject: "Autostep" };
// α = alpha0·exp(logGain − logShrink). The shared "logShrink" rescales all features without visiting them.
const COLUMNS = ["w", "logGain", "h", "v"];
const W = 0, LOG_GAIN = 1, H = 2, V = 3, WIDTH = 4;

class SparseAutostep extends SparseLearner {
  readonly #options: Required<AutostepOptions>;

  constructor(options: Required<AutostepOptions>, size: number) {
    super({ ...NAMES, outcomeName: "the target", columns: COLUMNS, scalars: ["logShrink"] }, size);
    this.#options = options;
  }

  protected learn(): void {
    const { alpha0, mu, tau } = this.#options;
    const t = this.table, { count, indices, values } = this.active;
    const delta = this.outcome - this.prediction;
    if (!(Math.abs(delta) < LARGEST)) throw this.diverging();
    let logShrink = this.scalars[0], total = 0;
    for (let k = 0; k < count; k++) {
      const i = indices[k] * WIDTH, x = values[k];
      const m = delta * x * t[i + H], rate = alpha0 * Math.exp(t[i + LOG_GAIN] - logShrink) * x * x;
      const v = t[i + V] = Math.max(Math.abs(m), t[i + V] + rate * (Math.abs(m) - t[i + V]) / tau);
      const move = v > 0 ? mu * m / v : 0;
      t[i + LOG_GAIN] += move;
      total += rate * Math.exp(move);
    }
    if (total > 1) this.scalars[0] = logShrink += Math.log(total);
    for (let k = 0; k < count; k++) {
      const i = indices[k] * WIDTH, x = values[k];
      const alpha = alpha0 * Math.exp(t[i + LOG_GAIN] - logShrink);
      t[i + W] += alpha * delta * x;
      t[i + H] = t[i + H] * (1 - alpha * x * x) + alpha * delta * x;
    }
  }

  protected stepSizeAt(row: number): number {
    return this.#options.alpha0 * Math.exp(this.table[row + LOG_GAIN] - this.scalars[0]);
  }
}

/**
 * `idbd` made free of tuning: the meta-gradient is normalized, so the targets' scale does not matter, and the step
 * sizes shrink whenever a step would overshoot. Use it for online linear regression that must work unattended.
 *
 * ```text
 * δ = y − w·x       m = δxh       v ← max(|m|, v + αx²(|m| − v)/τ)
 * α ← α·exp(μm/v) where v > 0     α ← α / max(1, Σαx²)
 * w ← w + αδx       h ← h(1 − αx²) + αδx
 * ```
 *
 * Mahmood, Sutton, Degris and Pilarski, "Tuning-Free Step-Size Adaptation", 2012.
 *
 * @example
 * ```ts
 * import { autostep } from "@gradus/step-size/autostep";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using learner = autostep().sparse(1000);
 * for (let t = 0; t < 200; t++) learner.step({ indices: [3, 500], values: [20, -1] }, 5000);
 * assertAlmostEquals(learner.predict({ indices: [3, 500], values: [20, -1] }), 5000, 1e-6);
 * ```
 */
export function autostep(options: AutostepOptions = {}): RegressionMethod {
  const { alpha0, mu, tau } = resolveOptions("Autostep", options, {
    alpha0: option.number("(0, ∞)", 0.1),
    mu: option.number("[0, 1]", 0.01),
    tau: option.number("[1, ∞)", 1e4),
  });
  const rule: DenseRule = {
    ...NAMES,
    update({ x, outcome: target }, step) {
      const [alpha, h, v] = [step.slot("alpha", { init: alpha0 }), step.slot("h"), step.slot("v")];
      const prediction = step.params.dot(x);
      swapPrediction(step, prediction);
      const slope = target.sub(prediction).mul(x);
      const m = slope.mul(h.stored);
      const faded = v.stored.add(alpha.stored.mul(x.square()).div(tau).mul(m.abs().sub(v.stored)));
      v.set(m.abs().maximum(faded).flushSubnormals());
      step.require(m.isFinite().min(), "the meta-gradient overflows");
      alpha.set(alpha.stored.mul(where(v.value.gt(0), m.div(v.value).mul(mu), 0).exp()));
      alpha.set(alpha.value.div(alpha.value.dot(x.square()).maximum(1)));
      const change = alpha.value.mul(slope);
      h.set(h.stored.mul(alpha.value.mul(x.square()).complement()).add(change).flushSubnormals());
      return change;
    },
  };
  return {
    dense: (device, size) => new DenseLearner(rule, device, size),
    sparse: (size) => new SparseAutostep({ alpha0, mu, tau }, size),
  };
}
