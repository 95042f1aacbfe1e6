/**
 * Ada-FD and Ada-FFD: full-matrix AdaGrad from a sketch of the gradients.
 *
 * @module
 */

import type { Hyper, Method } from "@gradus/core";
import { method, option, resolveOptions, show, type Step } from "@gradus/core/authoring";
import { type Tensor, zeros } from "@gradus/kernels";
import { absorb, type Absorbed, absorbFast, keptRows } from "./_sketches.ts";

/** Options of {@linkcode adaFd}. */
export interface AdaFdOptions {
  /** η. It has no default: the paper tries 1e-4, 1e-3, …, 1. */
  readonly lr: Hyper;
  /**
   * `"mirror"` (the default) steps from the current weights. `"dual"` computes them from the first weights and the
   * sum of all gradients, so it undoes outside changes to them, such as weight decay.
   */
  readonly form?: "mirror" | "dual";
  /** δ. It is no tiny ε: directions outside the sketch move at the rate η/δ. Default 1, or 10 in the dual form. */
  readonly delta?: Hyper;
  /** τ, the size of the sketch, at least 2. Default 20. */
  readonly tau?: number;
  /** Keeps one sketch for all tensors together, where the default keeps one for each. */
  readonly joint?: boolean;
}

/** Options of {@linkcode adaFfd}. */
export interface AdaFfdOptions extends AdaFdOptions {
  /** The share of a gradient that must lie outside the basis to add a row to it. Default 1e-5. */
  readonly spanTolerance?: number;
}

const RULES = {
  lr: option.hyper("[0, ∞)"),
  form: option.choice(["mirror", "dual"], "mirror"),
  delta: option.optional(option.hyper("(0, ∞)")),
  tau: option.integer("[2, ∞)", 20),
  joint: option.boolean(false),
};

/** Takes a flat gradient into the sketch that `step` holds. */
type Sketcher = (g: Tensor, step: Step) => Absorbed & { readonly rank?: Tensor };

function sketchedAdagrad(name: string, options: AdaFdOptions, sketcher: Sketcher): Method {
  const { lr, form, delta = form === "dual" ? 10 : 1, joint } = options;
  return method(name, (g, step) => {
    const { layout } = step;
    const sum = form === "dual" ? step.slot("sum") : undefined;
    const x = sum?.set(sum.value.add(g)) ?? g;
    const sketches: ReturnType<Sketcher>[] = [];

    function precondition(gradient: Tensor, vector: Tensor, owner: Step, label: string): Tensor {
      if (gradient.size === 0) return vector;
      const sketch = sketcher(gradient, owner);
      step.require(sketch.ok, `the sketch of ${label} has no finite eigenvalues`);
      sketches.push(sketch);
      return sketch.solve(vector, step.at(delta));
    }
    const direction = joint ? precondition(g, x, step, "the gradients") : layout.map(x, (part, { name }) => {
      const owner = step.scope(name, { tensors: name });
      return precondition(layout.get(g, name).flatten(), part.flatten(), owner, show(name));
    });

    for (const figure of ["shrink", "rank"] as const) {
      const parts = sketches.flatMap((sketch) => sketch[figure] ?? []);
      if (parts.length > 0) step.metric(figure, parts.reduce((total, part) => total.add(part), zeros([])));
    }
    step.gauge("lr", step.at(lr));
    const change = direction.mul(step.at(lr).neg());
    return sum ? step.slot("start", { init: step.params }).value.sub(step.params).add(change) : change;
  });
}

/**
 * Full-matrix AdaGrad with Σggᵀ replaced by a Frequent Directions sketch S of τ rows. Use it on linear models and
 * small layers whose gradients are dense, correlated and close to low rank. It keeps τ − 1 copies of the weights,
 * and a step costs O(τ²) for each weight.
 *
 * ```text
 * put g in the last row of S;  S = U·diag(s)·Q;  S ← diag(√(s² − s_τ²))·Q
 * H = δI + √(SᵀS)
 * mirror:  w ← w − lr·H⁻¹g
 * dual:    w ← w₀ − lr·H⁻¹Σg
 * ```
 *
 * The metric `shrink` is the step's s_τ², summed over the sketches. On WebGPU a τ above 128 needs `stepAsync`.
 *
 * Wan and Zhang, "Efficient Adaptive Online Learning via Frequent Directions", Algorithms 1 and 2.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { adaFd } from "@gradus/sketching/ada-fd";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2] });
 * using optimizer = adaFd({ lr: 1 }).init(params);
 * optimizer.step({ w: [3, 4] });
 * assertAlmostEquals((await params.read()).w[0], -3 / (1 + 5), 1e-5);
 * ```
 */
export function adaFd(options: AdaFdOptions): Method {
  const settings = resolveOptions("Ada-FD", options, RULES);
  return sketchedAdagrad("adaFd", settings, (g, step) => {
    const rows = step.slot("sketch", { shape: [keptRows(settings.tau, g.size), g.size] });
    const sketch = absorb(rows.value, g, step.dtype);
    rows.set(sketch.rows);
    return sketch;
  });
}

/**
 * {@linkcode adaFd} with the fast sketch VᵀMV, whose basis V grows to 2τ rows before it shrinks. Use it on large
 * tensors: it keeps 2τ copies of the weights, but a step costs O(τ) for each weight, plus the eigenvalues of M.
 *
 * ```text
 * add to V the part of g outside it;  M ← M + (Vg)(Vg)ᵀ = U·diag(l)·Uᵀ
 * H = δI + √(VᵀMV), and w moves as in Ada-FD
 * once V has 2τ rows:  M ← diag(max(l − l_τ, 0)),  V ← the first τ − 1 rows of UᵀV
 * ```
 *
 * The metrics `shrink` and `rank` are the step's l_τ and the rows in use, summed over the sketches. On WebGPU a τ
 * above 64 needs `stepAsync`.
 *
 * Wan and Zhang, "Efficient Adaptive Online Learning via Frequent Directions", Algorithms 3 and 4. The paper tests
 * exactly whether g lies in the basis, which would let rounding noise in; `spanTolerance` is our addition.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { adaFfd } from "@gradus/sketching/ada-fd";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * using optimizer = adaFfd({ lr: 0.01, form: "dual" }).init(parameters(device, { w: [3] }));
 * for (const w of [[1, 0, 0], [1, 1, 0], [0, 2, 0]]) optimizer.step({ w });
 * assertEquals((await optimizer.metrics()).rank, 2);
 * ```
 */
export function adaFfd(options: AdaFfdOptions): Method {
  const rules = { ...RULES, spanTolerance: option.number("(0, 1)", 1e-5) };
  const settings = resolveOptions("Ada-FFD", options, rules);
  return sketchedAdagrad("adaFfd", settings, (g, step) => {
    const capacity = Math.min(2 * settings.tau, g.size);
    const basis = step.slot("basis", { shape: [capacity, g.size] });
    const core = step.slot("core", { shape: [capacity, capacity] });
    const rank = step.slot("rank", { shape: [] });
    const sketch = absorbFast({ basis: basis.value, core: core.value, rank: rank.value }, g, settings);
    basis.set(sketch.basis);
    core.set(sketch.core);
    rank.set(sketch.rank);
    return sketch;
  });
}
