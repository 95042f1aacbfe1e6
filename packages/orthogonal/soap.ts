/**
 * SOAP.
 *
 * @module
 */

import type { Hyper, Method } from "@gradus/core";
import { descent, method, option, resolveOptions, type Step } from "@gradus/core/authoring";
import { eigh, eye, qr, type Shape, type Tensor, topK, where } from "@gradus/kernels";
import { type Bases, rotate, unfold, unrotate } from "./_bases.ts";

/** Options of {@linkcode soap}. */
export interface SoapOptions {
  /** The learning rate. Default 3e-3. */
  readonly lr?: Hyper;
  /** λ: after each step the weights shrink by the share lr·λ. Default 0.01. */
  readonly weightDecay?: Hyper;
  /** β₁, the decay of the rotated gradient's average. Default 0.95. */
  readonly beta1?: Hyper;
  /** β₂, the decay of the average of its square. Default 0.95. */
  readonly beta2?: Hyper;
  /** βₛ, the decay of the covariances. Default `beta2`. */
  readonly shampooBeta?: Hyper;
  /** ε, which keeps the denominator above 0. Gradients far below it move the weights little. Default 1e-8. */
  readonly eps?: Hyper;
  /** The calls from one refresh of the bases to the next. Default 10. */
  readonly period?: number;
  /** Longer axes, such as a vocabulary, are not rotated. An axis of length d costs 2d² numbers. Default 10,000. */
  readonly maxPrecondDim?: number;
  /** Scales each tensor's U to a root mean square of 1. Default `false`. */
  readonly normalizeGrads?: boolean;
  /** Rotates tensors with one axis too. Default `false`. */
  readonly precondition1d?: boolean;
  /** Merges neighbouring axes while their product is at most `maxPrecondDim`. Default `false`. */
  readonly mergeDims?: boolean;
  /** Multiplies the step by √(1 − β₂ᵗ)/(1 − β₁ᵗ). Default `true`. */
  readonly correctBias?: boolean;
}

type Settings = Required<SoapOptions>;

function merged(shape: Shape, limit: number): Shape {
  return shape.reduce<number[]>(
    (axes, length) =>
      axes.length > 0 && axes.at(-1)! * length <= limit
        ? axes.with(-1, axes.at(-1)! * length)
        : [...axes, length],
    [],
  );
}

/** One round of power iteration, with the columns first sorted by their estimated eigenvalues. */
function improve(covariance: Tensor, basis: Tensor): { basis: Tensor; order: Tensor } {
  const product = covariance.matmul(basis);
  const { indices: order } = topK(basis.mul(product).sum(0), basis.shape[0]);
  const { q, ok } = qr(product.take(order, 1));
  return { basis: where(ok, q, basis.take(order, 1)), order };
}

/** U for one tensor, whose own scope `step` is. */
function direction(gradient: Tensor, step: Step, settings: Settings): Tensor {
  const { beta1, beta2, shampooBeta, eps, period, maxPrecondDim, precondition1d, mergeDims } = settings;
  const g = mergeDims ? gradient.reshape(merged(gradient.shape, maxPrecondDim)) : gradient;
  const isRotated = (length: number) =>
    (gradient.rank > 1 || precondition1d) && length > 1 && length <= maxPrecondDim;
  const slots = g.shape.map((d, axis) =>
    isRotated(d) ? step.slot(`q${axis}`, { shape: [d, d], init: eye(d) }) : undefined
  );
  const bases: Bases = slots.map((slot) => slot?.value);

  const h = rotate(where(step.first, 0, g), bases);
  const m = step.average("m", h.flatten(), beta1, { debias: false }).reshape(g.shape);
  const v = step.average("v", h.square().flatten(), beta2, { debias: false }).reshape(g.shape);
  const u = unrotate(m.div(v.sqrt().add(step.at(eps))), bases);

  const refreshes = slots.some(Boolean) && step.due((call) => call > 0 && call % period === 0);
  let sortedV = v;
  const nextBases = slots.map((slot, axis) => {
    if (!slot) return undefined;
    const rows = unfold(g, axis);
    const covariance = step.average(`l${axis}`, rows.matmul(rows.transpose()), shampooBeta, {
      debias: false,
    });
    const [basis] = step.initially(() => {
      const { vectors, ok } = eigh(covariance);
      return [where(ok, vectors, slot.value)];
    }, [slot.value]);
    if (!refreshes) return slot.set(basis);
    const improved = improve(covariance, basis);
    sortedV = sortedV.take(improved.order, axis);
    return slot.set(improved.basis);
  });
  if (refreshes) {
    step.slot("m").set(rotate(unrotate(m, bases), nextBases).flatten());
    step.slot("v").set(sortedV.flatten());
  }
  return settings.normalizeGrads ? u.div(u.square().mean().sqrt().add(1e-30)) : u;
}

/**
 * Adam in the eigenbases of Shampoo's covariances, one for each axis of a weight. Use it when steps are
 * costly and memory is not: it keeps the most state here. Tensors with one axis take plain Adam steps.
 *
 * **The first step only builds the bases, and moves nothing.** For a matrix, each later one is:
 *
 * ```text
 * H = Q₀ᵀGQ₁                 M ← β₁M + (1 − β₁)H        V ← β₂V + (1 − β₂)H²
 * U = Q₀(M/(√V + ε))Q₁ᵀ
 * W ← (1 − lr·λ)(W − lr·√(1 − β₂ᵗ)/(1 − β₁ᵗ)·U)
 * L₀ ← βₛL₀ + (1 − βₛ)GGᵀ    L₁ ← βₛL₁ + (1 − βₛ)GᵀG
 * each period: Qᵢ ← the Q of QR(LᵢQᵢ), and M and V follow the new bases
 * ```
 *
 * On WebGPU, rotating an axis longer than 128 takes `stepAsync`. Where the first gradient has low rank, part of
 * a basis is arbitrary, and devices agree in their loss but not in their weights.
 *
 * Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam", 2024.
 *
 * @example Fit a matrix to a target.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { cosineDecay, parameters } from "@gradus/core";
 * import { soap } from "@gradus/orthogonal/soap";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2, 2] });
 * using optimizer = soap({ lr: cosineDecay({ peak: 0.2, steps: 300 }), weightDecay: 0 }).init(params);
 * const target = [1, 2, 3, 4];
 * for (let i = 0; i < 300; i++) optimizer.step({ w: params.readSync().w.map((w, j) => w - target[j]) });
 * assertAlmostEquals(params.readSync().w[3], 4, 0.01);
 * ```
 */
export function soap(options: SoapOptions = {}): Method {
  const settings: Settings = resolveOptions("SOAP", options, {
    lr: option.hyper("[0, ∞)", 3e-3),
    weightDecay: option.hyper("[0, ∞)", 0.01),
    beta1: option.hyper("[0, 1)", 0.95),
    beta2: option.hyper("[0, 1)", 0.95),
    shampooBeta: option.hyper("[0, 1)", options?.beta2 ?? 0.95),
    eps: option.hyper("(0, ∞)", 1e-8),
    period: option.integer("[1, ∞)", 10),
    maxPrecondDim: option.integer("[0, ∞)", 10_000),
    normalizeGrads: option.boolean(false),
    precondition1d: option.boolean(false),
    mergeDims: option.boolean(false),
    correctBias: option.boolean(true),
  });
  const { lr, weightDecay, beta1, beta2, correctBias } = settings;
  return method("soap", (g, step) => {
    const u = step.layout.map(
      g,
      (gradient, { name, size }) =>
        size === 0 ? gradient : direction(gradient, step.scope(name, { tensors: name }), settings),
    );
    // The first step does not count towards t.
    const t = step.count.sub(1).maximum(1);
    const debias = (beta: Hyper) => t.mul(step.at(beta).log().maximum(-1000)).expm1().neg();
    const correction = correctBias ? debias(beta2).sqrt().div(debias(beta1)) : 1;
    const afterDecay = step.at(lr).mul(step.at(weightDecay)).complement();
    return where(step.first, 0, descent(u.mul(afterDecay.mul(correction)), step, { lr, weightDecay }));
  });
}
