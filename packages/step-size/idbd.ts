/**
 * IDBD, incremental delta-bar-delta.
 *
 * @module
 */

import { option, resolveOptions } from "@gradus/core/authoring";
import { DenseLearner, type DenseRule, swapPrediction } from "./_dense.ts";
import { LARGEST } from "./_input.ts";
import { SparseLearner } from "./_sparse.ts";
import type { RegressionMethod } from "./learner.ts";

/** Options of {@linkcode idbd}. */
export interface IdbdOptions {
  /** Each feature's first step size. Keep it well below 1/Σx². Default 0.01. */
  readonly alpha0?: number;
  /** θ, the step size of ln α. Its effect grows with the square of the targets' scale. Default 0.005. */
  readonly theta?: number;
}

const NAMES = { name: "idbd", subject: "IDBD" };
// "logGain" is β − ln alpha0.
const COLUMNS = ["w", "logGain", "h"];
const W = 0, LOG_GAIN = 1, H = 2, WIDTH = 3;

class SparseIdbd extends SparseLearner {
  readonly #options: Required<IdbdOptions>;

  constructor(options: Required<IdbdOptions>, size: number) {
    super({ ...NAMES, outcomeName: "the target", columns: COLUMNS, scalars: [] }, size);
    this.#options = options;
  }

  protected learn(): void {
    const { alpha0, theta } = this.#options;
    const t = this.table, { count, indices, values } = this.active;
    const delta = this.outcome - this.prediction;
    for (let k = 0; k < count; k++) {
      const i = indices[k] * WIDTH, slope = delta * values[k];
      const alpha = alpha0 * Math.exp(t[i + LOG_GAIN] + theta * slope * t[i + H]);
      if (!(Math.abs(alpha * slope) < LARGEST)) throw this.diverging();
    }
    for (let k = 0; k < count; k++) {
      const i = indices[k] * WIDTH, x = values[k];
      const alpha = alpha0 * Math.exp(t[i + LOG_GAIN] += theta * delta * x * t[i + H]);
      t[i + W] += alpha * delta * x;
      t[i + H] = t[i + H] * Math.max(0, 1 - alpha * x * x) + alpha * delta * x;
    }
  }

  protected stepSizeAt(row: number): number {
    return this.#options.alpha0 * Math.exp(this.table[row + LOG_GAIN]);
  }
}

/**
 * Online linear regression that learns a step size for each feature: high where the weight must keep moving, low
 * where it is noise. Use it to track a drifting target among irrelevant inputs. θ must be tuned to the targets'
 * scale, or it diverges; `autostep` needs no such tuning.
 *
 * ```text
 * δ = y − w·x       β ← β + θδxh       α = e^β
 * w ← w + αδx       h ← h·max(0, 1 − αx²) + αδx
 * ```
 *
 * Sutton, "Adapting Bias by Gradient Descent: An Incremental Version of Delta-Bar-Delta", 1992.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { idbd } from "@gradus/step-size/idbd";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * using learner = idbd({ alpha0: 0.1 }).dense(device, 2);
 * for (let t = 0; t < 500; t++) learner.step([Math.sin(t), 1], 3 * Math.sin(t) - 2);
 * assertAlmostEquals(learner.predict([1, 1]), 1, 1e-3);
 * ```
 */
export function idbd(options: IdbdOptions = {}): RegressionMethod {
  const { alpha0, theta } = resolveOptions("IDBD", options, {
    alpha0: option.number("(0, ∞)", 1e-2),
    theta: option.number("[0, ∞)", 0.005),
  });
  const rule: DenseRule = {
    ...NAMES,
    update({ x, outcome: target }, step) {
      const [beta, h] = [step.slot("beta", { init: Math.log(alpha0) }), step.slot("h")];
      const prediction = step.params.dot(x);
      swapPrediction(step, prediction);
      const slope = target.sub(prediction).mul(x);
      const alpha = beta.set(beta.stored.add(slope.mul(h.stored).mul(theta))).exp();
      const change = alpha.mul(slope);
      h.set(h.stored.mul(alpha.mul(x.square()).complement().maximum(0)).add(change).flushSubnormals());
      return change;
    },
  };
  return {
    dense: (device, size) => new DenseLearner(rule, device, size),
    sparse: (size) => new SparseIdbd({ alpha0, theta }, size),
  };
}
