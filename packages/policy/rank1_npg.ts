/**
 * The natural gradient under a rank-1 Fisher matrix.
 *
 * @module
 */

import type { Arrays, Hyper, Method, Oracle, Scalar, Transform, Vector } from "@gradus/core";
import {
  descent,
  method,
  option,
  oracleNeed,
  resolveOptions,
  scalarNeed,
  type Step,
  transform,
  vectorNeed,
} from "@gradus/core/authoring";
import { cholesky, eye, solveTriangular, type Tensor } from "@gradus/kernels";

/** Needs the score of the actions that the gradient came from. */
export interface WithScore {
  /**
   * ℓ, the gradient of the actions' mean log-probability. Its sign does not matter; its scale does. Give a frozen
   * tensor zeros.
   */
  readonly score: Vector;
}

/** Needs a known Fisher matrix. */
export interface WithFisher {
  /** The product of the Fisher matrix with a direction. */
  readonly fisherProduct: Oracle<Arrays>;
  /** The trace of the Fisher matrix. */
  readonly fisherTrace: Scalar;
}

/** Options of {@linkcode scaleByRank1Fisher}. */
export interface ScaleByRank1FisherOptions {
  /** λ > 0. The effective rate is lr/λ, so changing it rescales every step. Default 0.1. */
  readonly damping?: Hyper;
  /**
   * How scores make the Fisher matrix F. Default `"batch"`.
   *
   * - `"batch"`: F = ℓℓᵀ, from this step's score. It keeps no state.
   * - `"per-sample"`: the same for one transition, whose gradient must be a multiple of its score. The direction
   *   is then g/(λ + ℓ·ℓ), which does not cancel in float32 as the general formula does.
   * - `"ema"`: F ← βF + (1 − β)ℓℓᵀ. It is dense, and takes a Cholesky factorization at each step: on WebGPU,
   *   `stepAsync` past 512 parameters.
   * - `"cumulative"`: F ← F + ℓℓᵀ, kept as a dense inverse. `damping` cannot follow a schedule.
   *
   * The dense forms take at most 2,048 parameters.
   */
  readonly variant?: "batch" | "per-sample" | "ema" | "cumulative";
  /** β, for `"ema"`. Default 0.5. */
  readonly beta?: Hyper;
}

/** Options of {@linkcode rank1Npg}. */
export interface Rank1NpgOptions extends ScaleByRank1FisherOptions {
  /** The learning rate η. Default 0.005. */
  readonly lr?: Hyper;
}

/** Options of {@linkcode scaleByFisherTrace}. */
export interface ScaleByFisherTraceOptions {
  /** λ > 0. Default 0.1. */
  readonly damping?: Hyper;
}

const MOST_DENSE = 2048;
const DAMPING = option.hyper("(0, ∞)", 0.1);
const RULES = {
  damping: DAMPING,
  variant: option.choice(["batch", "per-sample", "ema", "cumulative"], "batch"),
  beta: option.hyper("[0, 1)", 0.5),
};

const SCORE = vectorNeed<WithScore>("score", "the gradient of the actions' mean log-probability");
const FISHER_TRACE = scalarNeed<WithFisher>("fisherTrace", "the trace of the Fisher matrix");
const FISHER_PRODUCT = oracleNeed<WithFisher>(
  "fisherProduct",
  "a function that multiplies the Fisher matrix by a direction",
  { takes: "direction", gives: "vector" },
);

function outer(x: Tensor): Tensor {
  return x.expandDims(1).mul(x);
}

function denseShape({ size }: Tensor, variant: string): [number, number] {
  if (size <= MOST_DENSE) return [size, size];
  throw new RangeError(
    `Cannot start the rank-1 natural gradient: the "${variant}" variant keeps a dense matrix, and takes at ` +
      `most ${MOST_DENSE} parameters, got ${size}; use "batch"`,
  );
}

function solveAveraged(g: Tensor, score: Tensor, lambda: Tensor, beta: Tensor, step: Step): Tensor {
  const slot = step.slot("fisher", { shape: denseShape(g, "ema") });
  const fisher = slot.set(slot.value.mul(beta).add(outer(score).mul(beta.complement())).flushSubnormals());
  const { lower, ok } = cholesky(fisher.add(eye(g.size).mul(lambda)));
  step.require(ok, 'the Fisher matrix is too ill-conditioned to factorize; raise "damping"');
  return solveTriangular(lower, solveTriangular(lower, g).solution, { transpose: true }).solution;
}

function solveCumulative(g: Tensor, score: Tensor, lambda: Tensor, step: Step): Tensor {
  const shape = denseShape(g, "cumulative");
  const inverse = step.slot("inverse", { shape, init: eye(g.size).div(lambda) });
  const k = inverse.value.matmul(score);
  // ℓ·k is never negative but for rounding, which must not bring the denominator to 0.
  return inverse.set(inverse.value.sub(outer(k).div(score.dot(k).maximum(0).add(1)))).matmul(g);
}

function precondition(subject: string, options: Required<ScaleByRank1FisherOptions>): Transform<WithScore> {
  const { damping, variant, beta } = options;
  if (variant === "cumulative" && typeof damping !== "number") {
    throw new TypeError(
      `Cannot create ${subject}: "damping" must be a number with the "cumulative" variant, got a function`,
    );
  }
  return transform<WithScore>("scaleByRank1Fisher", (g, step) => {
    const [score, lambda] = [step.need(SCORE), step.at(damping)];
    if (variant === "ema") return solveAveraged(g, score, lambda, step.at(beta), step);
    if (variant === "cumulative") return solveCumulative(g, score, lambda, step);
    const squaredNorm = score.dot(score);
    step.metric("scoreNorm", squaredNorm.sqrt());
    if (variant === "per-sample") return g.mul(lambda.add(squaredNorm).reciprocal());
    return g.sub(score.mul(score.dot(g).div(lambda.add(squaredNorm)))).mul(lambda.reciprocal());
  });
}

/** The direction of {@linkcode rank1Npg}, (λI + F)⁻¹g, with no rate or sign. */
export function scaleByRank1Fisher(options: ScaleByRank1FisherOptions = {}): Transform<WithScore> {
  return precondition("scaleByRank1Fisher", resolveOptions("scaleByRank1Fisher", options, RULES));
}

/**
 * A natural policy gradient in linear time and with no state. The Fisher matrix is taken to be ℓℓᵀ, for the score
 * ℓ over all tensors together, and the Sherman-Morrison formula inverts it. g is the gradient of a loss.
 *
 * ```text
 * w ← w − lr·(λI + ℓℓᵀ)⁻¹g = w − (lr/λ)·(g − ℓ·(ℓ·g)/(λ + ℓ·ℓ))
 * ```
 *
 * On-policy scores average to zero, so over a large batch this acts much like SGD at the rate lr/λ: compare with
 * that. The correction matters only where the metric `scoreNorm`, ‖ℓ‖, nears √λ. The `"per-sample"` variant acts
 * like a normalized step.
 *
 * Huo, Dash, Stoican, Kaski and Sun, "Rank-1 Approximation of Inverse Fisher for Natural Policy Gradients in Deep
 * Reinforcement Learning".
 *
 * @example The step shrinks along the score, and nowhere else.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { rank1Npg } from "@gradus/policy/rank1-npg";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2] });
 * using optimizer = rank1Npg({ lr: 1, damping: 1 }).init(params);
 * optimizer.step({ w: [1, 1] }, { score: { w: [1, 0] } });
 * assertEquals((await params.read()).w, Float32Array.of(-0.5, -1));
 * ```
 */
export function rank1Npg(options: Rank1NpgOptions = {}): Method<WithScore> {
  const { lr, ...rest } = resolveOptions("rank1Npg", options, { lr: option.hyper("[0, ∞)", 5e-3), ...RULES });
  const direction = precondition("rank1Npg", rest);
  return method("rank1Npg", (g, step) => descent(direction.update(g, step), step, { lr }));
}

/**
 * The trace form of {@linkcode rank1Npg} (the paper's equation 12), for a Fisher matrix F that you know:
 * (g − Fg/(λ + tr F))/λ. It equals (λI + F)⁻¹g only if F has rank 1.
 */
export function scaleByFisherTrace(options: ScaleByFisherTraceOptions = {}): Transform<WithFisher> {
  const { damping } = resolveOptions("scaleByFisherTrace", options, { damping: DAMPING });
  return transform<WithFisher>("scaleByFisherTrace", (g, step) => {
    const [multiply, trace, lambda] = [step.need(FISHER_PRODUCT), step.need(FISHER_TRACE), step.at(damping)];
    step.require(trace.ge(0), '"fisherTrace" is negative');
    return g.sub(multiply(g).div(lambda.add(trace))).div(lambda);
  });
}
