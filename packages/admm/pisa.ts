/**
 * PISA.
 *
 * @module
 */

import type { Method, WithHvp } from "@gradus/core";
import { needs, option, resolveOptions, show, type Step } from "@gradus/core/authoring";
import { arange, cholesky, eye, iterate, solveTriangular, type Tensor, where, zeros } from "@gradus/kernels";
import { admmMethod } from "./_halves.ts";
import { type AdmmOptions, penaltyRules } from "./_penalty.ts";

/** Options of {@linkcode pisa}. `sigma` defaults to 10 and `rho` to 1. */
export interface PisaOptions extends AdmmOptions {
  /** Q: the identity (the default), or the batch's Hessian plus `weightDecay`·I, for up to 2048 parameters. */
  readonly preconditioner?: "identity" | "hessian";
}

const LARGEST_HESSIAN = 2048;

/** One product for each row. Frozen tensors are cut loose, so that they do not bend the others' step. */
function denseHessian(step: Step<WithHvp>): Tensor {
  const { size, tensors } = step.layout;
  if (size > LARGEST_HESSIAN) {
    const largest = tensors.reduce((a, b) => b.size > a.size ? b : a);
    throw new RangeError(
      `Cannot start PISA: the dense Hessian takes at most ${LARGEST_HESSIAN} parameters, got ${size}, ` +
        `with ${largest.size} in ${show(largest.name)}; use sisa()`,
    );
  }
  const hvp = step.need(needs.hvp);
  const [hessian] = iterate([zeros([size, size])], { times: size }, ([rows], i) => {
    const unit = arange(size).eq(i);
    return [where(unit.expandDims(1), hvp(unit), rows)];
  });
  const free = step.frozen.not();
  return step.check('"hvp"', hessian).mul(free).mul(free.expandDims(1));
}

/** PISA with the Hessian, which it builds from one `hvp` for each parameter. */
export function pisa(options: PisaOptions & { readonly preconditioner: "hessian" }): Method<WithHvp>;
/**
 * Inexact ADMM: each worker keeps a dual π that learns how its data differs from the rest, so that uneven shards
 * do not pull the weights away. Use it for convex problems, with the Hessian if they are small; networks do better
 * with `sisa`. In each round worker i, with a share αᵢ of the data, and then the server compute
 *
 * ```text
 * δ = −(σI + ρQ)⁻¹(π + g)        g is the gradient at the server's w, plus weightDecay·w
 * π ← π + σδ
 * yᵢ = π + σδ
 * w ← w + (Σαᵢyᵢ − λw) / (S + λ)      S = Σαᵢσᵢ
 * ```
 *
 * The server opens with w ← w·S/(S + λ). As an ordinary method, with one worker, it does so within the first
 * step, so only then is the first gradient taken before that shrinking. A step whose σI + ρQ is not positive
 * definite is refused.
 *
 * Zhou, Wang, Luo, Zhu and Li, "Preconditioned Inexact Stochastic ADMM for Deep Models", 2025.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { pisa } from "@gradus/admm/pisa";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [1] });
 * using optimizer = pisa({ sigma: 4 }).init(params);
 * for (let i = 0; i < 100; i++) optimizer.step({ w: [params.readSync().w[0] - 3] });
 * assertAlmostEquals(params.readSync().w[0], 3, 1e-4);
 * ```
 */
export function pisa(options?: PisaOptions & { readonly preconditioner?: "identity" }): Method;
/** PISA with a preconditioner that is chosen at run time. */
export function pisa(options: PisaOptions): Method<WithHvp>;
export function pisa(options: PisaOptions = {}): Method<WithHvp> {
  const resolved = resolveOptions("PISA", options, {
    ...penaltyRules(10, 1),
    preconditioner: option.choice(["identity", "hessian"], "identity"),
  });
  return admmMethod<WithHvp>({
    name: "pisa",
    options: resolved,
    groups: [{
      penalty: resolved,
      solve({ g, decay, dual, ratio }, step): Tensor {
        const r = dual.add(g).add(decay);
        if (resolved.preconditioner === "identity") return r.mul(ratio.add(1).reciprocal().neg());
        const diagonal = ratio.mul(step.at(resolved.weightDecay)).add(1);
        const { lower, ok } = cholesky(denseHessian(step).mul(ratio).add(eye(r.size).mul(diagonal)));
        step.require(ok, 'σI + ρQ is not positive definite, as the loss is not convex here (raise "sigma")');
        return solveTriangular(lower, solveTriangular(lower, r).solution, { transpose: true }).solution.neg();
      },
    }],
  });
}
