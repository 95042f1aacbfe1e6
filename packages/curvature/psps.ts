/**
 * Polyak step sizes, with and without a preconditioner.
 *
 * @module
 */

import type { Hyper, Method, WithHvp, WithLoss } from "@gradus/core";
import { method, needs, option, type OptionRule, resolveOptions, type Step } from "@gradus/core/authoring";
import { type Tensor, where } from "@gradus/kernels";
import { averageDiagonal, warmDiagonal } from "./_running_diagonal.ts";
import { type Estimator, estimatorOption } from "./estimator.ts";
import { hutchinson } from "./hutchinson.ts";

/** Options of {@linkcode sps}. */
export interface SpsOptions {
  /** For losses that cannot reach `fStar`: learn the shortfall s under an L1 or L2 penalty. Default `"none"`. */
  readonly slack?: "none" | "l1" | "l2";
  /** With a slack: λ, its penalty. The larger it is, the nearer the steps are to those without. Default 0.01. */
  readonly lambda?: Hyper;
  /** With a slack: μ, its resistance to change. Default 0.5 for `"l1"` and 1 for `"l2"`. */
  readonly mu?: Hyper;
  /** f*, a lower bound of every batch's loss. Default 0. */
  readonly fStar?: Hyper;
  /** The largest step size. Without one, a small gradient at a large loss throws the weights far. Default: none. */
  readonly maxLr?: Hyper;
}

/** Options of {@linkcode psps}. */
export interface PspsOptions<Needs = WithHvp> extends SpsOptions {
  /** Gives the curvature. Default `hutchinson()`. */
  readonly estimator?: Estimator<Needs>;
  /** β, the decay of D. Default 0.999. */
  readonly beta?: Hyper;
  /** α, the least entry of the preconditioner. Default 0.1. */
  readonly alpha?: Hyper;
  /** How many estimates D starts from. All are taken on the first batch, so make it a fair one. Default 100. */
  readonly warmSamples?: number;
}

type Polyak = Required<Omit<SpsOptions, "maxLr">> & { readonly maxLr: Hyper | undefined };

/** Below this q, the gradient counts as zero. */
const LEAST_Q = 1e-13;

function polyakRules(options: SpsOptions): { [Key in keyof Polyak]: OptionRule<Polyak[Key]> } {
  const ofSlack = (fallback: number): OptionRule<Hyper> => (given, refuse) =>
    given !== undefined && (options.slack ?? "none") === "none"
      ? refuse('left out unless "slack" is set')
      : option.hyper("(0, ∞)", fallback)(given, refuse);
  return {
    slack: option.choice(["none", "l1", "l2"], "none"),
    lambda: ofSlack(0.01),
    mu: ofSlack(options?.slack === "l1" ? 0.5 : 1),
    fStar: option.hyper("(-∞, ∞)", 0),
    maxLr: option.optional(option.hyper("(0, ∞)")),
  };
}

/** Lemmas 2 and 3: the step size and the next slack. */
const WITH_SLACK = {
  l1(f: Tensor, q: Tensor, s: Tensor, lambda: Tensor, mu: Tensor): [Tensor, Tensor] {
    const c = mu.mul(2).reciprocal();
    const t = f.sub(s).add(c.mul(lambda)).maximum(0).div(c.add(q));
    // The paper prints λ + t, a slip that would keep s at 0; its equation 25 gives λ − t.
    return [t.minimum(f.div(q)), s.sub(c.mul(lambda.sub(t))).maximum(0)];
  },
  l2(f: Tensor, q: Tensor, s: Tensor, lambda: Tensor, mu: Tensor): [Tensor, Tensor] {
    const c = mu.add(lambda).reciprocal();
    const t = f.sub(mu.mul(c).mul(s)).maximum(0).div(c.add(q));
    return [t, c.mul(mu.mul(s).add(t))];
  },
};

/** The Polyak step along `p`, the gradient under any positive definite preconditioner. */
function polyakStep(g: Tensor, p: Tensor, step: Step<WithLoss>, options: Polyak): Tensor {
  const { slack, lambda, mu, fStar, maxLr } = options;
  const f = step.need(needs.loss).sub(step.at(fStar)).maximum(0);
  const q = g.dot(p);
  const [moves, safeQ] = [q.ge(LEAST_Q), q.maximum(LEAST_Q)];
  let size = f.div(safeQ);
  if (slack !== "none") {
    const s = step.slot("slack", { shape: [] });
    const [relaxed, next] = WITH_SLACK[slack](f, safeQ, s.value, step.at(lambda), step.at(mu));
    size = relaxed;
    s.set(where(moves, next, s.value));
    step.gauge("slack", s.stored);
  }
  size = where(moves, maxLr === undefined ? size : size.minimum(step.at(maxLr)), 0);
  step.metric("q", q);
  step.metric("lr", size);
  return p.mul(size.neg());
}

/**
 * The stochastic Polyak step size: {@linkcode psps} with p = g. It needs `loss`, and has no rate to tune.
 *
 * Loizou, Vaswani, Laradji and Lacoste-Julien, "Stochastic Polyak Step-size for SGD", 2021. With slack: Gower,
 * Blondel, Gazagnadou and Pedregosa, "Cutting Some Slack for SGD with Adaptive Polyak Stepsizes", 2022.
 *
 * @example On ½(w − 8)², each step halves the error.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { sps } from "@gradus/curvature/psps";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [1] });
 * using optimizer = sps().init(params);
 * optimizer.step({ w: [-8] }, { loss: 32 });
 * assertEquals((await params.read()).w[0], 4);
 * ```
 */
export function sps(options: SpsOptions = {}): Method<WithLoss> {
  const polyak = resolveOptions("SPS", options, polyakRules(options));
  return method<WithLoss>("sps", (g, step) => polyakStep(g, g, step, polyak));
}

/**
 * PSPS steps to where the batch's linearized loss reaches its lower bound, along a gradient that is divided by the
 * Hessian's diagonal. Use it when the features are badly scaled, the model can fit the data, and you want no rate.
 *
 * ```text
 * D ← βD + (1 − β)·estimate        from the mean of warmSamples estimates
 * p = g/max(|D|, α)      q = Σgp      f = max(loss − f*, 0)
 * w ← w − η·p
 *
 * "none"  η = f/q
 * "l1"    c = 1/2μ         t = (f − s + cλ)₊/(c + q)     η = min(t, f/q)     s ← (s − cλ + ct)₊
 * "l2"    c = 1/(μ + λ)    η = (f − μcs)₊/(c + q)        s ← c(μs + η)
 * ```
 *
 * It needs `loss`, and what its estimator needs. The loss and the gradient must be those of one function: put a
 * penalty in both, and do not clip the gradient. Its metrics are `lr` (η), `q` and `slack`.
 *
 * Abdukhakimov, Xiang, Kamzolov, Gower and Takáč, "PSPS: Preconditioned Stochastic Polyak Step-size method for
 * badly scaled data", 2022.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { psps } from "@gradus/curvature/psps";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: { shape: [2], data: [1, 1] } });
 * const hvp = ({ w }: Record<string, ArrayLike<number>>) => ({ w: [1e6 * w[0], w[1]] });
 * using optimizer = psps().init(params);
 * for (let i = 0; i < 20; i++) {
 *   const { w } = params.readSync();
 *   optimizer.step(hvp({ w }), { loss: (1e6 * w[0] ** 2 + w[1] ** 2) / 2, hvp });
 * }
 * for (const x of params.readSync().w) assertAlmostEquals(x, 0, 1e-3);
 * ```
 */
export function psps<Needs extends object = WithHvp>(
  options: PspsOptions<Needs> = {},
): Method<NoInfer<Needs> & WithLoss> {
  const { estimator, beta, alpha, warmSamples, ...polyak } = resolveOptions("PSPS", options, {
    ...polyakRules(options),
    estimator: estimatorOption<Needs>(hutchinson()),
    beta: option.hyper("[0, 1]", 0.999),
    alpha: option.hyper("(0, ∞)", 0.1),
    warmSamples: option.integer("[1, ∞)", 100),
  });
  return method<Needs & WithLoss>("psps", (g, step) => {
    const sample = estimator.trace(step);
    const D = averageDiagonal(step, warmDiagonal(step, estimator, warmSamples), sample, beta, {
      skipFirst: false,
    });
    return polyakStep(g, g.div(D.abs().maximum(step.at(alpha))), step, polyak);
  });
}
