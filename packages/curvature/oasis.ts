/**
 * OASIS, with an adaptive rate, a fixed one, momentum or a line search.
 *
 * @module
 */

import type { Arrays, Layout, Method, WithGradAt, WithHvp, WithLoss, WithLossAt } from "@gradus/core";
import { method, option, resolveOptions, type Step } from "@gradus/core/authoring";
import { constant, type Tensor } from "@gradus/kernels";
import { type RateNeeds, RATES, type Resolve } from "./_oasis_rates.ts";
import { averageDiagonal, startedDiagonal, warmDiagonal } from "./_running_diagonal.ts";
import { estimatorOption } from "./estimator.ts";
import { hutchinson } from "./hutchinson.ts";
import type {
  OasisAdaptiveOptions,
  OasisFixedOptions,
  OasisLineSearchOptions,
  OasisOptions,
} from "./oasis_options.ts";

export type { OasisAdaptiveOptions, OasisFixedOptions, OasisLineSearchOptions, OasisOptions };

function isStart(given: unknown): boolean {
  return given === "warm" || given === "biasCorrected" || Number.isFinite(given) ||
    (typeof given === "object" && given !== null);
}

function flatConstant(given: number | Arrays, layout: Layout): Tensor {
  if (typeof given === "number") return constant(given, [layout.size]);
  const flat = new Float64Array(layout.size);
  layout.check(`take OASIS's "init"`, given);
  layout.pack(given, flat);
  return constant(flat);
}

/**
 * OASIS divides the gradient by a running estimate of the Hessian's diagonal, and reads its rate off the change of
 * the gradient. Use it when the coordinates are badly scaled and you do not want to tune a rate. It is best founded
 * on smooth full-batch problems, and loses to plain gradient methods on well-scaled ones.
 *
 * ```text
 * D ← β₂D + (1 − β₂)·estimate        P = max(|D|, α)        w ← w − η·g/P
 *
 * "adaptive"     η ← min(√(1 + γθ)·η, √ΣP(w − w′)² / (c·√Σ(g − g′)²/P))       θ = η's last growth
 * "fixed"        η = lr
 * "momentum"     η = lr, with m ← β₁m + (1 − β₁)g in place of g
 * "lineSearch"   the first η of lr, τ·lr, τ²·lr, … with F(w − η·g/P) ≤ F(w) − c₁η·Σg²/P
 * ```
 *
 * w′ is the last step's weights and g′ this batch's gradient there, from `gradAt`. Every mode needs what its
 * estimator needs. The metric `lr` is η; `growthBound` is 1 if the first term of the min set it.
 *
 * Jahani, Rusakov, Shi, Richtárik, Mahoney and Takáč, "Doubly Adaptive Scaled Algorithm for Machine Learning Using
 * Second-Order Information", 2022.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { oasis } from "@gradus/curvature/oasis";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: { shape: [2], data: [1, 1] } });
 * const hvp = ({ w }: Record<string, ArrayLike<number>>) => ({ w: [1e4 * w[0], 0.01 * w[1]] });
 * using optimizer = oasis({ fullBatch: true }).init(params);
 * for (let i = 0; i < 20; i++) optimizer.step(hvp(params.readSync()), { hvp });
 * for (const x of params.readSync().w) assertAlmostEquals(x, 0, 1e-5);
 * ```
 */
export function oasis<Needs extends object = WithHvp>(
  options: OasisFixedOptions<Needs> | OasisAdaptiveOptions<Needs> & { readonly fullBatch: true },
): Method<NoInfer<Needs>>;
/** OASIS with a line search, which needs `loss` and `lossAt` too. It reports `backtracks`. */
export function oasis<Needs extends object = WithHvp>(
  options: OasisLineSearchOptions<Needs>,
): Method<NoInfer<Needs> & WithLoss & WithLossAt>;
/** OASIS with an adaptive rate on mini-batches, which needs `gradAt` too. */
export function oasis<Needs extends object = WithHvp>(
  options?: OasisAdaptiveOptions<Needs>,
): Method<NoInfer<Needs> & WithGradAt>;
export function oasis<Needs extends object>(
  options: OasisOptions<Needs> & { readonly mode?: string } = {},
): unknown {
  const isFixed = options?.mode === "fixed" || options?.mode === "momentum";
  const defaultInit = isFixed ? "biasCorrected" : "warm";
  const shared = {
    mode: option.choice(["adaptive", "fixed", "momentum", "lineSearch"], "adaptive"),
    estimator: estimatorOption<Needs>(hutchinson()),
    beta2: option.hyper((options?.init ?? defaultInit) === "biasCorrected" ? "[0, 1)" : "[0, 1]", 0.99),
    alpha: option.hyper("(0, ∞)", isFixed ? 0.1 : 1e-3),
    init: option.custom<Required<OasisOptions>["init"]>(
      '"warm", "biasCorrected", a number or arrays by name',
      isStart,
      defaultInit,
    ),
    warmSamples: option.integer("[1, ∞)", 10),
  };
  const sharedOptions = Object.entries(options ?? {}).filter(([key]) => key in shared);
  const { mode, estimator, beta2, alpha, init, warmSamples } = resolveOptions(
    "OASIS",
    Object.fromEntries(sharedOptions),
    shared,
  );
  const resolveOwn = (own: object) =>
    resolveOptions(`OASIS in mode "${mode}"`, options, { ...shared, ...own });
  const rate = RATES[mode](resolveOwn as Resolve);

  function diagonal(step: Step<Needs>): Tensor {
    const sample = estimator.trace(step);
    if (init === "biasCorrected") return step.average("D", sample, beta2);
    const before = init === "warm"
      ? warmDiagonal(step, estimator, warmSamples)
      : startedDiagonal(step, () => flatConstant(init, step.layout));
    return averageDiagonal(step, before, sample, beta2, { skipFirst: true });
  }
  return method<Needs & RateNeeds>(
    "oasis",
    (g, step) => rate(g, diagonal(step).abs().maximum(step.at(alpha)), step),
  );
}
