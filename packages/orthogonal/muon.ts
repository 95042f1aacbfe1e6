/**
 * Muon.
 *
 * @module
 */

import type { Hyper, Method, Selector, Transform } from "@gradus/core";
import { descent, option, resolveOptions, transform } from "@gradus/core/authoring";
import type { AdamWOptions } from "@gradus/first-order/adamw";
import { scaleByMomentum } from "@gradus/first-order/sgd";
import { NEWTON_SCHULZ } from "@gradus/kernels";
import { adamwBesideMuon, auxRules, isEmbeddingOrHead, withAux } from "./_aux.ts";
import { checkMatrices, orthogonalizeEach, sidesOf } from "./_matrices.ts";

/** Options of {@linkcode scaleByMuon}. */
export interface ScaleByMuonOptions {
  /** μ, the decay of the gradient's average. Default 0.95. */
  readonly momentum?: Hyper;
  /** Looks one step ahead. Default `true`. */
  readonly nesterov?: boolean;
  /** The rounds of Newton-Schulz. Default 5. */
  readonly nsSteps?: number;
  /**
   * The factor k for a matrix of A outputs and B inputs: √max(1, A/B) for `"original"` (the default), √(A/B) for
   * `"spectral_unclamped"`, and 0.2·√max(A, B) for `"match_rms_adamw"`, with which AdamW's rate and decay carry over.
   */
  readonly adjustLr?: "original" | "match_rms_adamw" | "spectral_unclamped";
  /** Uses the polynomials of Polar Express, which come nearer to the polar factor at the same cost. Default `false`. */
  readonly polarExpress?: boolean;
}

/** Options of {@linkcode muon}. */
export interface MuonOptions extends ScaleByMuonOptions {
  /** The learning rate. Default 0.02. */
  readonly lr?: Hyper;
  /** λ: each step shrinks the matrices by the share lr·λ, whatever k is. Default 0. */
  readonly weightDecay?: Hyper;
  /**
   * The matrices that take AdamW, as biases and tensors with fewer than 2 axes always do. It replaces the
   * default, which is those with the role `"embedding"` or `"head"`.
   */
  readonly auxParams?: Selector;
  /**
   * Changes to that AdamW, which has `beta2` 0.95, `eps` 1e-10, no decay, and 0.015 times `lr`: 3e-4 by default,
   * and following any schedule. With `"match_rms_adamw"` it has `lr` itself, and `weightDecay` on its matrices.
   */
  readonly aux?: AdamWOptions;
}

const ADJUSTMENTS = {
  original: (a: number, b: number) => Math.sqrt(Math.max(1, a / b)),
  match_rms_adamw: (a: number, b: number) => 0.2 * Math.sqrt(Math.max(a, b)),
  spectral_unclamped: (a: number, b: number) => Math.sqrt(a / b),
};

const MUON_RULES = {
  momentum: option.hyper("[0, 1)", 0.95),
  nesterov: option.boolean(true),
  nsSteps: option.integer("[1, 100]", 5),
  adjustLr: option.choice(["original", "match_rms_adamw", "spectral_unclamped"], "original"),
  polarExpress: option.boolean(false),
};

/** Jordan's rate for AdamW over his rate for Muon. */
const AUX_SHARE = 3e-4 / 0.02;

/** The direction of {@linkcode muon}, k·NS(N), with no rate, sign or decay. Every tensor must have 2 axes or more. */
export function scaleByMuon(options: ScaleByMuonOptions = {}): Transform {
  const { momentum, nesterov, nsSteps, adjustLr, polarExpress } = resolveOptions(
    "scaleByMuon",
    options,
    MUON_RULES,
  );
  const smooth = scaleByMomentum({ momentum, nesterov: nesterov && momentum !== 0, average: true });
  const polynomials = polarExpress ? { coefficients: NEWTON_SCHULZ.polarExpress, margin: 1.01 } : {};
  return transform("scaleByMuon", (g, step) => {
    const { layout } = step;
    checkMatrices("scaleByMuon", layout);
    const x = orthogonalizeEach(smooth.update(g, step), layout, { steps: nsSteps, ...polynomials });
    return x.mul(layout.spread((info) => ADJUSTMENTS[adjustLr](...sidesOf(info))));
  }, { anyMagnitude: true });
}

/**
 * Orthogonalizes the momentum of each hidden matrix, so that a step moves as far along weak directions as along
 * strong ones. It often needs half of AdamW's steps, at 15 matrix products for each weight; that pays with large
 * batches. Embeddings, the head, biases and gains take AdamW. Convolutions count as outputs × the rest.
 *
 * ```text
 * M ← μM + (1 − μ)G
 * N = (1 − μ)G + μM          or M without nesterov
 * W ← (1 − lr·λ)W − lr·k·NS(N)
 * ```
 *
 * NS is Newton-Schulz from N/(‖N‖ + 1e-7), so steps fade once ‖N‖ is far below 1e-7. Five rounds leave singular
 * values in about [0.68, 1.21]. They run at the device's precision, where the reference code uses bfloat16.
 *
 * Jordan et al., "Muon: An Optimizer for Hidden Layers in Neural Networks", 2024. `"match_rms_adamw"`: Liu et
 * al., "Muon is Scalable for LLM Training", 2025. Amsel, Persson, Musco and Gower, "The Polar Express", 2025.
 *
 * @example Gradients of 100 and of 1 both give steps near `lr`.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { muon } from "@gradus/orthogonal/muon";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { hidden: [2, 2], out: { shape: [1, 2], role: "head" } });
 * using optimizer = muon({ lr: 0.1, aux: { lr: 0.003 } }).init(params);
 * optimizer.step({ hidden: [100, 0, 0, 1], out: [1, 1] });
 * const { hidden, out } = await params.read();
 * assertAlmostEquals(hidden[0], -0.1, 0.035);
 * assertAlmostEquals(hidden[3], -0.1, 0.035);
 * assertAlmostEquals(out[0], -0.003, 1e-6);
 * ```
 */
export function muon(options: MuonOptions = {}): Method {
  const { lr, weightDecay, aux, auxParams, ...rest } = resolveOptions("Muon", options, {
    lr: option.hyper("[0, ∞)", 0.02),
    weightDecay: option.hyper("[0, ∞)", 0),
    ...MUON_RULES,
    ...auxRules(isEmbeddingOrHead),
  });
  const direction = scaleByMuon(rest);
  const lowered: Hyper = typeof lr === "number" ? AUX_SHARE * lr : (call) => AUX_SHARE * lr(call);
  const rates = rest.adjustLr === "match_rms_adamw" ? { lr, weightDecay } : { lr: lowered, weightDecay: 0 };
  return withAux(
    "muon",
    auxParams,
    adamwBesideMuon({ eps: 1e-10, ...rates }, aux),
    (g, step) => descent(direction.update(g, step), step, { lr, weightDecay }),
  );
}
