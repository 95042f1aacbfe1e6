/**
 * Apollo, the diagonal quasi-Newton method. It is unrelated to the low-rank APOLLO of 2024.
 *
 * @module
 */

import { clipByTensorNorm, type Hyper, type Method, type Schedule } from "@gradus/core";
import { descent, method, option, resolveOptions, type Step } from "@gradus/core/authoring";
import { constant, type Tensor, where } from "@gradus/kernels";

/** Options of {@linkcode apollo}. */
export interface ApolloOptions {
  /** The learning rate. With the constant floor it acts as SGD's lr/σ; other floors need their own. Default 0.01. */
  readonly lr?: Hyper;
  /** The steps over which the rate rises from `initLr`. Keep at least 100, and add no warm-up of your own. Default 500. */
  readonly warmup?: number;
  /** The first step's rate, at most `lr`. Default lr/1000. */
  readonly initLr?: number;
  /** β, the decay of the gradient's average. Default 0.9. */
  readonly beta?: Hyper;
  /** ε, which is added to the 4-norm of the last direction. Default 1e-4. */
  readonly eps?: Hyper;
  /**
   * What bounds D from below: σ; or, so that the scale of the loss does not matter, the tensor's largest |g − m|
   * (`"belief"`, the better of the two) or largest change of g (`"gradDiff"`, the paper's). Default `"constant"`.
   */
  readonly floor?: "constant" | "belief" | "gradDiff";
  /** σ, the constant floor. The paper's 1 goes with 100 times the rate. Default 0.01. */
  readonly sigma?: Hyper;
  /** λ. Default 0. */
  readonly weightDecay?: Hyper;
  /**
   * Adds λw to g (`"l2"`), λw to d (`"decoupled"`, ApolloW), or λw/mean(D) to d (`"stable"`). Default `"l2"` with the
   * constant floor, and otherwise `"decoupled"`.
   */
  readonly weightDecayType?: "l2" | "decoupled" | "stable";
  /** Clips each tensor's gradient to this 2-norm first. Default: no clipping. */
  readonly clipNorm?: Hyper;
}

function warmedUp(lr: Hyper, warmup: number, initLr?: number): Schedule {
  if (typeof lr === "number" && initLr !== undefined && initLr > lr) {
    throw new RangeError(`Cannot create Apollo: "initLr" must be at most "lr" (${lr}), got ${initLr}`);
  }
  return (call) => {
    const full = typeof lr === "number" ? lr : lr(call);
    const start = initLr ?? full / 1000;
    return call < warmup ? start + (full - start) * call / warmup : full;
  };
}

/** The least change of B that meets the weak secant condition for the last direction d and m's change a·e. */
function secantUpdate(B: Tensor, d: Tensor, e: Tensor, a: Tensor, eps: Tensor, { layout }: Step): Tensor {
  // Sums are taken of d over its largest entry, as d⁴ overflows float32 from 4e9 on.
  const largest = layout.max(d.abs()).maximum(1e-30);
  const unit = d.mul(layout.spread(largest.reciprocal()));
  const n = layout.sum(unit.square().square()).sqrt().sqrt().mul(largest).add(eps);
  const toU = largest.div(n);
  const k = a.mul(layout.sum(e.mul(unit))).mul(toU).div(n).add(
    layout.sum(B.mul(unit.square())).mul(toU.square()),
  );
  return B.sub(unit.square().mul(layout.spread(k.mul(toU.square()))));
}

/**
 * Apollo is momentum SGD whose step is capped by a Newton step, with a diagonal B that it learns from gradients
 * alone. Use it where you would use momentum SGD: it bears too large a rate better, but needs its warm-up. B
 * estimates the rate times the curvature, so it is no Hessian diagonal. Sums and norms run over each tensor.
 *
 * ```text
 * a = (1 − β)/(1 − βᵗ)      e = g − m      m ← m + ae
 * n = ‖d‖₄ + ε/σ            u = d/n        B ← B − (a·Σeu/n + ΣBu²)·u²
 * D = max(|B|, σ)           d ← m/D        w ← w − lr·d
 * ```
 *
 * Ma, "Apollo: An Adaptive Parameter-wise Diagonal Quasi-Newton Method for Nonconvex Stochastic Optimization", 2020.
 *
 * @example On 5w²/2, SGD at the rate lr/σ = 1 would diverge.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { apollo } from "@gradus/curvature/apollo";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: { shape: [1], data: [1] } });
 * using optimizer = apollo({ beta: 0, warmup: 0 }).init(params);
 * for (let i = 0; i < 5; i++) optimizer.step({ w: [5 * params.readSync().w[0]] });
 * assertAlmostEquals(params.readSync().w[0], 0, 1e-4);
 * ```
 */
export function apollo(options: ApolloOptions = {}): Method {
  const isConstant = (options?.floor ?? "constant") === "constant";
  const { lr, warmup, initLr, beta, eps, floor, sigma, weightDecay, weightDecayType, clipNorm } =
    resolveOptions(
      "Apollo",
      options,
      {
        lr: option.hyper("[0, ∞)", 0.01),
        warmup: option.integer("[0, ∞)", 500),
        initLr: option.optional(option.number("[0, ∞)")),
        beta: option.hyper("[0, 1)", 0.9),
        eps: option.hyper("(0, ∞)", 1e-4),
        floor: option.choice(["constant", "belief", "gradDiff"], "constant"),
        sigma: isConstant
          ? option.hyper("(0, ∞)", 0.01)
          : (given, refuse): Hyper =>
            given === undefined ? 1 : refuse('left out unless "floor" is "constant"'),
        weightDecay: option.hyper("[0, ∞)", 0),
        weightDecayType: option.choice(["l2", "decoupled", "stable"], isConstant ? "l2" : "decoupled"),
        clipNorm: option.optional(option.hyper("(0, ∞)")),
      },
    );
  const rate = warmedUp(lr, warmup, initLr);
  const clip = clipNorm === undefined ? undefined : clipByTensorNorm(clipNorm);

  function floored(B: Tensor, g: Tensor, e: Tensor, a: Tensor, step: Step): Tensor {
    const atLeastLargest = (x: Tensor) => B.abs().maximum(step.layout.spread(step.layout.max(x.abs())));
    if (floor === "constant") return B.abs().maximum(step.at(sigma));
    if (floor === "belief") return atLeastLargest(e).add(step.at(eps).div(a));
    const lastG = step.slot("lastG");
    return atLeastLargest(lastG.set(g).sub(lastG.stored));
  }

  return method("apollo", (gradient, step) => {
    const { layout } = step;
    const [m, B, d] = ["m", "B", "d"].map((name) => step.slot(name));
    const decay = step.params.mul(step.at(weightDecay));
    let g = clip?.update(gradient, step) ?? gradient;
    if (weightDecayType === "l2") g = g.add(decay);

    const a = step.at(beta).complement().div(step.debias(beta));
    const e = g.sub(m.stored);
    m.set(m.stored.add(e.mul(a)).flushSubnormals());
    B.set(secantUpdate(B.stored, d.stored, e, a, step.at(eps).div(step.at(sigma)), step).flushSubnormals());

    const D = floored(B.value, g, e, a, step);
    let direction = floor === "gradDiff" ? where(D.gt(0), m.value.div(D), 0) : m.value.div(D);
    if (weightDecayType === "decoupled") direction = direction.add(decay);
    if (weightDecayType === "stable") {
      const total = layout.sum(D);
      direction = direction.add(
        decay.mul(layout.spread(where(total.gt(0), constant(layout.sizes).div(total), 0))),
      );
    }
    return descent(d.set(direction), step, { lr: rate });
  }, { anyMagnitude: clip !== undefined });
}
