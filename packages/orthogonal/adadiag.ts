/**
 * AdaDiag, AdaDiag++, AdafacDiag and HfacDiag.
 *
 * @module
 */

import type { Hyper, Method, Selector } from "@gradus/core";
import { descent, fromOutIn, option, resolveOptions, type Step } from "@gradus/core/authoring";
import { adamw, type AdamWOptions } from "@gradus/first-order/adamw";
import { eye, svd, type Tensor, where } from "@gradus/kernels";
import { auxRules, overridden, withAux } from "./_aux.ts";
import { rotate, unrotate } from "./_bases.ts";
import { INNER_RULES } from "./_inner_rules.ts";
import { toMatrix } from "./_matrices.ts";

/** Options of {@linkcode adaDiag}. */
export interface AdaDiagOptions {
  /** The learning rate. Default 1e-3. */
  readonly lr?: Hyper;
  /** λ: each step shrinks the weights by the share lr·λ. Default 0. */
  readonly weightDecay?: Hyper;
  /** 1 (the default) rotates the shorter side; 2, the paper's "++", rotates both. */
  readonly sides?: 1 | 2;
  /** The rule in the rotated space: `"adam"` (the default), or the factored `"adafactor"` or `"hfac"` (one side only). */
  readonly inner?: "adam" | "adafactor" | "hfac";
  /** The calls from one SVD to the next. Short periods do harm. Default 200. */
  readonly period?: number;
  /** β₁, the decay of the momentum. At 0 none is stored. Default 0.9. */
  readonly beta1?: Hyper;
  /** β₂, the decay of the second moments. Default 0.999. */
  readonly beta2?: Hyper;
  /** ε. Adam adds it to √V (default 1e-8), the factored rules to H² (default 1e-30). Smaller gradients move the weights little. */
  readonly eps?: Hyper;
  /** The largest root mean square of a factored rule's normalized gradient. Default 1. */
  readonly clipThreshold?: Hyper;
  /** At a new basis, `"keep"` (the default) leaves the momentum as it is; `"rotate"` carries it over. Not for `"hfac"`. */
  readonly momentumOnRefresh?: "keep" | "rotate";
  /** Longer sides, such as a vocabulary, are not rotated. A side of length d costs d² numbers. Default 4096. */
  readonly maxPrecondDim?: number;
  /** The matrices that take AdamW, as biases and tensors with fewer than 2 axes always do. Default: none. */
  readonly auxParams?: Selector;
  /** Changes to that AdamW, which has `lr`, `beta1`, `beta2` and `weightDecay`. */
  readonly aux?: AdamWOptions;
}

type Settings = Required<Omit<AdaDiagOptions, "aux" | "auxParams">>;

/** G in its own singular bases, then those bases. A zero G, or a failed SVD, keeps the `old` ones. */
function refresh(g: Tensor, old: readonly Tensor[], step: Step): Tensor[] {
  const { u, values, v, ok } = svd(g, { complete: old.length === 2 });
  const largest = values.slice(0, 0, 1).reshape([]);
  const isUsable = ok.mul(largest.gt(0));
  const bases = old.map((basis, side) => where(isUsable, [u, v][side], basis));
  if (old.length === 1) return [rotate(g, bases), ...bases];
  // PᵀGQ is Σ plus rounding noise, which the inner rule would blow up to full size. So are the tiniest of Σ.
  const clean = where(values.gt(largest.mul(step.dtype === "f32" ? 1e-6 : 1e-14)), values, 0);
  const [m, n] = g.shape;
  return [where(isUsable, eye(m).mul(clean).pad(1, 0, n - m), rotate(g, old)), ...bases];
}

/** PDQᵀ for one matrix that is no taller than wide, whose own scope `step` is. */
function direction(g: Tensor, step: Step, settings: Settings): Tensor {
  const { sides, inner, period, beta1, momentumOnRefresh, maxPrecondDim } = settings;
  const slots = g.shape.slice(0, sides).filter((d) => d <= maxPrecondDim)
    .map((d, side) => step.slot("pq"[side], { shape: [d, d], init: eye(d) }));
  if (slots.length === 0) return INNER_RULES[inner](g, step, settings);

  const old = slots.map((slot) => slot.value);
  const isDue = step.every(period);
  const [h, ...bases] = isDue
    ? refresh(g, old, step)
    : step.initially<Tensor[]>(() => refresh(g, old, step), [rotate(g, old), ...old]);
  slots.forEach((slot, side) => slot.set(bases[side]));
  if (isDue && momentumOnRefresh === "rotate" && beta1 !== 0) {
    const m = step.slot("m", { shape: g.shape });
    m.set(rotate(unrotate(m.value, old), bases));
  }
  return unrotate(INNER_RULES[inner](h, step, settings), bases);
}

function checkCombination({ inner, sides, momentumOnRefresh }: Settings): void {
  if (inner !== "hfac") return;
  if (sides !== 1) throw new RangeError(`Cannot create AdaDiag: "sides" must be 1 with "hfac", got ${sides}`);
  if (momentumOnRefresh !== "keep") {
    throw new RangeError(
      `Cannot create AdaDiag: "momentumOnRefresh" must be "keep" with "hfac", got "rotate"`,
    );
  }
}

/**
 * Adam, Adafactor or Hfac in the singular bases of one recent gradient: much of SOAP's gain without its
 * covariances. Use `sides: 2` where inputs are correlated, as pixels are; one side showed no gain on a small
 * network. Use a factored rule where memory is short. Tensors with fewer than 2 axes take AdamW.
 *
 * A weight counts as outputs × the rest, transposed if that is taller than wide.
 *
 * ```text
 * each period, from the first step: G = PΣQᵀ        Q = I with one side
 * D = inner(PᵀGQ)
 * W ← (1 − lr·λ)W − lr·PDQᵀ
 *
 * adam:       D = M̂/(√V̂ + ε), from averages of H and H²
 * adafactor:  C = clip(H/√(r·sᵀ/Σr)), from averages r and s of the row and column sums of H² + ε; D averages C
 * hfac:       D is C plus momenta of the row and column means of H
 * ```
 *
 * On WebGPU, a side longer than 128 may call for `stepAsync`. Where a gradient has low rank, or its sides
 * differ by 2 or more and both are rotated, part of a basis is arbitrary, and devices agree only in their loss.
 *
 * Nguyen, Liu, Chen and Liu, "Improving Adaptive Moment Optimization via Preconditioner Diagonalization", 2025.
 * `momentumOnRefresh: "rotate"` is not in the paper.
 *
 * @example The first two-sided step is the polar factor of the gradient.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { adaDiag } from "@gradus/orthogonal/adadiag";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2, 2] });
 * using optimizer = adaDiag({ lr: 0.1, sides: 2 }).init(params);
 * optimizer.step({ w: [3, 1, 1, 2] });
 * const { w } = await params.read();
 * [-0.1, 0, 0, -0.1].forEach((expected, i) => assertAlmostEquals(w[i], expected, 1e-6));
 * ```
 */
export function adaDiag(options: AdaDiagOptions = {}): Method {
  const { aux, auxParams, ...settings } = resolveOptions("AdaDiag", options, {
    lr: option.hyper("[0, ∞)", 1e-3),
    weightDecay: option.hyper("[0, ∞)", 0),
    sides: option.choice([1, 2], 1),
    inner: option.choice(["adam", "adafactor", "hfac"], "adam"),
    period: option.integer("[1, ∞)", 200),
    beta1: option.hyper("[0, 1)", 0.9),
    beta2: option.hyper("[0, 1)", 0.999),
    eps: option.hyper("(0, ∞)", (options?.inner ?? "adam") === "adam" ? 1e-8 : 1e-30),
    clipThreshold: option.hyper("(0, ∞)", 1),
    momentumOnRefresh: option.choice(["keep", "rotate"], "keep"),
    maxPrecondDim: option.integer("[0, ∞)", 4096),
    ...auxRules([]),
  });
  checkCombination(settings);
  const { lr, weightDecay, beta1, beta2 } = settings;
  return withAux(
    "adaDiag",
    auxParams,
    adamw(overridden({ lr, weightDecay, beta1, beta2 }, aux)),
    (g, step) => {
      const d = step.layout.map(g, (gradient, info) => {
        const matrix = toMatrix(gradient, info);
        const turn = (x: Tensor) => matrix.shape[0] > matrix.shape[1] ? x.transpose() : x;
        return fromOutIn(
          turn(direction(turn(matrix), step.scope(info.name, { tensors: info.name }), settings)),
          info,
        );
      });
      return descent(d, step, { lr, weightDecay });
    },
  );
}
