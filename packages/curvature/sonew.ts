/**
 * SONew: diagonal, tridiagonal and banded.
 *
 * @module
 */

import type { Hyper, Method } from "@gradus/core";
import {
  descent,
  fromOutIn,
  method,
  option,
  resolveOptions,
  type Rule,
  type Step,
  toOutIn,
} from "@gradus/core/authoring";
import { constant, full, shift, type Tensor, where } from "@gradus/kernels";
import { applyBandedInverse, type Band } from "./_banded_inverse.ts";

/** The options that both forms of {@linkcode sonew} take. */
export interface SonewBandOptions {
  /** b, the neighbours on each side: 0 is diagonal and 1 tridiagonal. Work grows as b³. At most 16. Default 1. */
  readonly band?: number;
  /** γ: a coordinate whose Schur complement is not above it is flagged, and loses its edges. Default 0. */
  readonly gamma?: Hyper;
  /** A flagged coordinate loses the edges to those after it, or all (`"vertex"`, Algorithm 3). Default `"forward"`. */
  readonly edgeRule?: "forward" | "vertex";
}

/** Options of {@linkcode sonew} for training networks. */
export interface SonewOptions extends SonewBandOptions {
  /** The default form: H is a running average. */
  readonly statistics?: "ema";
  /** The learning rate. With the graft, start from Adam's. Default 1e-3. */
  readonly lr?: Hyper;
  /** β₁, the decay of the gradient's average. Default 0.9. */
  readonly beta1?: Hyper;
  /** β₂, the decay of H. Default 0.99. */
  readonly beta2?: Hyper;
  /** ε, the damping. In float32 a relative one below 1e-7 vanishes. Default 1e-6, or 1e-3 for a band above 1. */
  readonly eps?: Hyper;
  /** Whether ε is a share of the size of each tensor's H. Default `"relative"`. */
  readonly damping?: "relative" | "absolute";
  /** `"adam"` gives each tensor's step the length of Adam's. Without it, steps scale as 1/|g|. Default `"adam"`. */
  readonly graft?: "adam" | "none";
  /** The ε of Adam's direction. Default 1e-8. */
  readonly graftEps?: Hyper;
  /** What tensors with fewer than two axes follow. Default `"adam"`. */
  readonly vectors?: "adam" | "precondition";
  /** λ: each step shrinks the weights by the share lr·λ. Default 0. */
  readonly weightDecay?: Hyper;
  /** `graftDebias: false` imitates the authors' PyTorch code, whose Adam leaves diag H uncorrected. */
  readonly compat?: { readonly graftDebias?: boolean };
}

/** Options of {@linkcode sonew} in the form of the paper's regret bound, Algorithm 1. */
export interface SonewOnlineOptions extends SonewBandOptions {
  /** H is εI plus the sum of ggᵀ/λₜ, and there is no momentum or graft. */
  readonly statistics: "sum";
  /** The learning rate. */
  readonly lr: Hyper;
  /** ε. */
  readonly eps: number;
  /** λ. The bound takes the largest |g|. Default 1. */
  readonly lambda?: Hyper;
  /** λₜ is λ, or λ√t as in the bound. Default `"constant"`. */
  readonly lambdaSchedule?: "constant" | "sqrt";
}

const BAND_RULES = {
  statistics: option.choice(["ema", "sum"], "ema"),
  band: option.integer("[0, 16]", 1),
  gamma: option.hyper("[0, ∞]", 0),
  edgeRule: option.choice(["forward", "vertex"], "forward"),
};

function shifter({ layout }: Step): Band["shift"] {
  return (x, offset) => shift(x, offset, layout.sizes);
}

/** g[j]·g[j + k] for k = 0, …, `band`. */
function products(g: Tensor, band: number, step: Step): Tensor[] {
  return Array.from({ length: band + 1 }, (_, k) => g.mul(shifter(step)(g, k)));
}

/** Runs `rule` with each tensor as a chain along its input axis. The state lies in that order too. */
function alongChains(g: Tensor, step: Step, rule: Rule): Tensor {
  const { layout } = step;
  const inOrder = layout.tensors.every(({ inputAxis = 1, outputAxis = 0 }) =>
    inputAxis === 1 && outputAxis === 0
  );
  return inOrder ? rule(g, step) : layout.map(rule(layout.map(g, toOutIn), step), fromOutIn);
}

/** For each tensor, the largest of H[j, j] + |H[j, j′]|, where j′ is j − b if that exists and otherwise j + b. */
function bandSize(H: readonly Tensor[], step: Step): Tensor {
  const [b, along] = [H.length - 1, shifter(step)];
  const neighbour = where(along(full([step.layout.size], 1), -b), along(H[b], -b), H[b]);
  return step.layout.max(H[0].add(neighbour.abs())).maximum(0);
}

/** γ for this call. WebGPU has no infinity. */
function threshold(gamma: Hyper, step: Step): Tensor {
  return step.at(gamma).minimum(3e38);
}

function online(options: SonewOnlineOptions): Method {
  const { band, gamma, edgeRule, lr, eps, lambda, lambdaSchedule } = resolveOptions("online SONew", options, {
    ...BAND_RULES,
    lr: option.hyper("[0, ∞)"),
    eps: option.number("(0, ∞)"),
    lambda: option.hyper("(0, ∞)", 1),
    lambdaSchedule: option.choice(["constant", "sqrt"], "constant"),
  });
  const direction: Rule = (g, step) => {
    const weight = step.at(lambda).mul(lambdaSchedule === "sqrt" ? step.count.sqrt() : 1).reciprocal();
    const entries = products(g, band, step).map((product, k) => {
      const H = step.slot(`H${k}`);
      return H.set(H.value.add(product.mul(weight)));
    });
    const H = { entries, damping: constant(eps), shift: shifter(step) };
    const { u, flagged } = applyBandedInverse(H, g, { gamma: threshold(gamma, step), edgeRule });
    step.metric("flagged", flagged.sum());
    return u;
  };
  return method("sonewOnline", (g, step) => descent(alongChains(g, step, direction), step, { lr }));
}

function training(options: SonewOptions): Method {
  const {
    band,
    gamma,
    edgeRule,
    lr,
    beta1,
    beta2,
    eps,
    damping,
    graft,
    graftEps,
    vectors,
    weightDecay,
    compat,
  } = resolveOptions("SONew", options, {
    ...BAND_RULES,
    lr: option.hyper("[0, ∞)", 1e-3),
    beta1: option.hyper("[0, 1)", 0.9),
    beta2: option.hyper("[0, 1)", 0.99),
    eps: option.hyper("(0, ∞)", (options?.band ?? 1) > 1 ? 1e-3 : 1e-6),
    damping: option.choice(["relative", "absolute"], "relative"),
    graft: option.choice(["adam", "none"], "adam"),
    graftEps: option.hyper("(0, ∞)", 1e-8),
    vectors: option.choice(["adam", "precondition"], "adam"),
    weightDecay: option.hyper("[0, ∞)", 0),
    compat: (given = {}) =>
      resolveOptions(`SONew's "compat"`, given as object, { graftDebias: option.boolean(true) }),
  });
  const direction: Rule = (g, step) => {
    const { layout } = step;
    const m = step.average("m", g, beta1);
    const entries = products(g, band, step).map((product, k) => step.average(`H${k}`, product, beta2));
    const v = compat.graftDebias ? entries[0] : entries[0].mul(step.debias(beta2));
    const adam = m.div(v.sqrt().add(step.at(graftEps)));

    const e = damping === "absolute"
      ? step.at(eps)
      : layout.spread(bandSize(entries, step).mul(step.at(eps)).maximum(1e-16));
    const H = { entries, damping: e, shift: shifter(step) };
    const { u, flagged } = applyBandedInverse(H, m, { gamma: threshold(gamma, step), edgeRule });

    const isBanded = ({ shape }: { shape: readonly number[] }) =>
      Number(shape.length >= 2 || vectors === "precondition");
    const norm = (x: Tensor) => layout.sum(x.square()).sqrt();
    step.metric("flagged", layout.sum(flagged).dot(constant(layout.tensors.map(isBanded))));
    const grafted = graft === "adam" ? u.mul(layout.spread(norm(adam).div(norm(u).add(1e-12)))) : u;
    return where(layout.spread(isBanded), grafted, adam);
  };
  return method("sonew", (g, step) => descent(alongChains(g, step, direction), step, { lr, weightDecay }));
}

/**
 * SONew keeps the products of each gradient entry with its b neighbours, and takes an online Newton step with the
 * banded inverse that matches them. Use it where you would use Adam and can afford b more buffers. Each tensor is
 * one chain along its input axis, so set `inputAxis` on weights that are not `[out, in, …]`.
 *
 * ```text
 * m ← β₁m + (1 − β₁)g      H[i, j] ← β₂H[i, j] + (1 − β₂)gᵢgⱼ for |i − j| ≤ b      both corrected as in Adam
 * with H damped, and I = j + 1, …, j + b:     cⱼ = H[I, I]⁻¹H[I, j]      Sⱼ = H[j, j] − H[j, I]cⱼ
 * u = L·diag(1/S)·Lᵀm, where column j of the unit triangular L holds −cⱼ
 * w ← w − lr·(u·‖Adam's direction‖/‖u‖ + λw)
 * ```
 *
 * The metric `flagged` counts the coordinates that lost their edges in the latest step.
 *
 * Devvrit, Duvvuri, Anil, Gupta, Hsieh and Dhillon, "A Computationally Efficient Sparsified Online Newton Method",
 * 2023.
 *
 * @example A narrow valley that lies across the axes.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { cosineDecay, parameters } from "@gradus/core";
 * import { sonew } from "@gradus/curvature/sonew";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: { shape: [1, 2], data: [2, -1] } });
 * using optimizer = sonew({ lr: cosineDecay({ peak: 0.1, steps: 300 }) }).init(params);
 * for (let i = 0; i < 300; i++) {
 *   const [x, y] = params.readSync().w;
 *   optimizer.step({ w: [100 * x + 99 * y, 99 * x + 100 * y] });
 * }
 * for (const x of params.readSync().w) assertAlmostEquals(x, 0, 1e-3);
 * ```
 */
export function sonew(options: SonewOptions | SonewOnlineOptions = {}): Method {
  return options?.statistics === "sum" ? online(options) : training(options);
}
