/**
 * SONew: diagonal, tridiagonal and banded.
 *
 * @module
 */

import type { Hyper, Method, TensorInfo } from "@gradus/core";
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
import { constant, ranges, segmentMax, shift, type Tensor, where } from "@gradus/kernels";
import { applyBandedInverse } from "./_banded_inverse.ts";

/** The options that both forms of {@linkcode sonew} take. */
export interface SonewBandOptions {
  /**
   * b, the neighbours on each side: 0 is diagonal and 1 tridiagonal. Work and code grow as b³, so a band of 10 can
   * take many seconds to compile. At most 16. Default 1.
   */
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

/** g[j]·g[j + k] for k = 0, …, `band`. */
function products(g: Tensor, band: number, step: Step): Tensor[] {
  return Array.from({ length: band + 1 }, (_, k) => g.mul(shift(g, k, step.layout.sizes)));
}

/** Keeps `name` ← β·`name` + x, for a flat or scalar x. */
function decayingSum(name: string, x: Tensor, beta: Hyper, step: Step): Tensor {
  const slot = step.slot(name, { shape: x.rank === 0 ? [] : "params" });
  const sum = x.add(slot.value.mul(step.at(beta)));
  slot.set(sum.flushSubnormals());
  return sum;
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
function bandSize(H: readonly Tensor[], { layout }: Step): Tensor {
  const b = H.length - 1;
  const heads = layout.tensors.map(({ offset, size }) => ({ start: offset, length: Math.min(b, size) }));
  const ofHeads = segmentMax(
    ranges(H[0], heads).add(ranges(H[b], heads).abs()),
    heads.map(({ length }) => length),
  );
  return layout.max(shift(H[0], b, layout.sizes).add(H[b].abs())).maximum(ofHeads).maximum(0);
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
    const H = { entries, damping: constant(eps), chains: step.layout.sizes };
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
  const isBanded = ({ shape }: TensorInfo) => Number(shape.length >= 2 || vectors === "precondition");

  /** H goes in as a sum of the given total weight, so the damping and γ are scaled to match. */
  function solve(entries: Tensor[], x: Tensor, weight: Tensor, step: Step): { u: Tensor; flagged: Tensor } {
    const { layout } = step;
    const e = damping === "absolute"
      ? step.at(eps).mul(weight)
      : layout.spread(bandSize(entries, step).mul(step.at(eps)).maximum(weight.mul(1e-16)));
    const removal = { gamma: threshold(gamma, step).mul(weight), edgeRule };
    return applyBandedInverse({ entries, damping: e, chains: layout.sizes }, x, removal);
  }

  const direction: Rule = (g, step) => {
    const { layout } = step;
    // m̂ and Ĥ are these sums over their weights. Leaving that division to scalars spares each pass work.
    const m = decayingSum("m", g, beta1, step);
    const H = products(g, band, step).map((product, k) => decayingSum(`H${k}`, product, beta2, step));
    const mWeight = decayingSum("mWeight", constant(1), beta1, step);
    const hWeight = decayingSum("hWeight", constant(1), beta2, step);

    const stored = H.map((_, k) => step.slot(`H${k}`).stored);
    const { flagged } = solve(stored, g, step.slot("hWeight", { shape: [] }).stored.maximum(1), step);
    step.gauge("flagged", flagged.dot(layout.spread(isBanded)));

    const root = (compat.graftDebias ? hWeight : step.at(beta2).complement().reciprocal()).sqrt();
    const [adam, adamFactor] = [m.div(H[0].sqrt().add(step.at(graftEps).mul(root))), root.div(mWeight)];
    const [u, uFactor] = [solve(H, m, hWeight, step).u, hWeight.div(mWeight)];
    const norm = (x: Tensor) => layout.sum(x.square()).sqrt();
    const factor = graft === "adam"
      ? layout.spread(uFactor.mul(norm(adam).mul(adamFactor)).div(norm(u).mul(uFactor).add(1e-12)))
      : uFactor;
    return where(layout.spread(isBanded), u.mul(factor), adam.mul(adamFactor));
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
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { sonew } from "@gradus/curvature/sonew";
 * import { bindModel, createParams, mlp } from "@gradus/nn";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * const model = mlp([2, 16, 2], { activation: "tanh" });
 * const params = createParams(device, model);
 * using objective = bindModel(model, params, { loss: "crossEntropy", batchSize: 4 });
 * using optimizer = sonew({ lr: 0.05 }).init(params);
 * objective.setBatch([0, 0, 0, 1, 1, 0, 1, 1], [0, 1, 1, 0]);
 * for (let i = 0; i < 200; i++) optimizer.step(objective);
 * assertLess((await optimizer.metrics()).loss, 0.01);
 * ```
 */
export function sonew(options: SonewOptions | SonewOnlineOptions = {}): Method {
  return options?.statistics === "sum" ? online(options) : training(options);
}
