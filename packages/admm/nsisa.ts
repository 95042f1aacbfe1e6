/**
 * NSISA.
 *
 * @module
 */

import type { Hyper, Layout, Method, Selector, TensorInfo } from "@gradus/core";
import { fromOutIn, option, resolveOptions, toOutIn } from "@gradus/core/authoring";
import { newtonSchulz, type Tensor } from "@gradus/kernels";
import { admmMethod, type Group } from "./_halves.ts";
import { type AdmmOptions, penaltyRules } from "./_penalty.ts";
import { bySecondMoment, SECOND_MOMENT_RULES, SISA_RHO, SISA_SIGMA } from "./_second_moment.ts";
import type { SisaOptions } from "./sisa.ts";

/** Options of {@linkcode nsisa}. `sigma` defaults to 80 and `rho` to 100. */
export interface NsisaOptions extends AdmmOptions {
  /** μ, the decay of the gradient's sum. Default 0.95. */
  readonly momentum?: Hyper;
  /** ε: in round t, εᵗ stands in for entries of r that are 0. A large one moves weights that have no gradient. Default 1e-15. */
  readonly zeroEps?: number;
  /** Added to |r|. Default 1e-8. */
  readonly eps?: Hyper;
  /** Orthogonalizes g + μb, as the authors' code does. Default `false`. */
  readonly nesterov?: boolean;
  /** Multiplies by √max(1, outputs/inputs) after that, as their code does. Default `false`. */
  readonly shapeScale?: boolean;
  /** Adds the weight decay to r and not to g, as their code does. Default `false`. */
  readonly decayAfterNs?: boolean;
  /**
   * The matrices that take SISA, as biases and tensors with fewer than 2 axes always do. It replaces the default,
   * which is those with the role `"embedding"` or `"head"`.
   */
  readonly auxParams?: Selector;
  /** That SISA's σ, ρ and second moment, with SISA's defaults. The other options are shared. */
  readonly aux?: Pick<SisaOptions, "sigma" | "rho" | "scheme" | "beta" | "eta" | "eps">;
  /** `dualLeak` multiplies the matrices' stored π by the worker's share, as the authors' GPT-2 scripts do. It looks accidental. */
  readonly compat?: { readonly dualLeak?: boolean };
}

function sidesOf({ shape, size, outputAxis }: TensorInfo): [number, number] {
  return [shape[outputAxis!], size / shape[outputAxis!]];
}

function orthogonalizeEach(flat: Tensor, layout: Layout): Tensor {
  const matrices = layout.tensors.map((info) =>
    toOutIn(layout.get(flat, info.name), info).reshape(sidesOf(info))
  );
  const results = newtonSchulz(matrices, { eps: 1e-7 });
  return layout.join(
    Object.fromEntries(layout.tensors.map((info, i) => [info.name, fromOutIn(results[i], info)])),
  );
}

function aspectScale(info: TensorInfo): number {
  const [outputs, inputs] = sidesOf(info);
  return Math.sqrt(Math.max(1, outputs / inputs));
}

/**
 * PISA on Muon's orthogonalized momentum, for the hidden matrices of a network. It costs 15 matrix products for
 * each of them. Embeddings, the head, biases and gains take SISA. Convolutions count as outputs × the rest.
 *
 * ```text
 * b ← μb + g                     g is the gradient at the server's w, plus weightDecay·w
 * r = π + NewtonSchulz(b)
 * δ = −(r + εᵗ[r = 0]) / (σ + ρ(|r| + eps))
 * ```
 *
 * The rest of a round is as in `pisa`.
 *
 * Zhou, Wang, Luo, Zhu and Li, "Preconditioned Inexact Stochastic ADMM for Deep Models", 2025.
 *
 * @example Gradients of 100 and of 1 give steps of like size.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { nsisa } from "@gradus/admm/nsisa";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2, 2] });
 * using optimizer = nsisa().init(params);
 * optimizer.step({ w: [100, 0, 0, 1] });
 * const { w } = params.readSync();
 * assertAlmostEquals(w[0] / w[3], 1, 0.3);
 * ```
 */
export function nsisa(options: NsisaOptions = {}): Method {
  const { sigma, rho } = penaltyRules(SISA_SIGMA, SISA_RHO);
  const resolved = resolveOptions("NSISA", options, {
    ...penaltyRules(80, 100),
    momentum: option.hyper("[0, 1)", 0.95),
    zeroEps: option.number("[0, 1)", 1e-15),
    eps: option.hyper("[0, ∞)", 1e-8),
    nesterov: option.boolean(false),
    shapeScale: option.boolean(false),
    decayAfterNs: option.boolean(false),
    auxParams: option.selector(({ role }) => role === "embedding" || role === "head"),
    aux: (given = {}) => resolveOptions(`NSISA's "aux"`, given!, { sigma, rho, ...SECOND_MOMENT_RULES }),
    compat: (given = {}) => resolveOptions(`NSISA's "compat"`, given!, { dualLeak: option.boolean(false) }),
  });
  const { auxParams, ...comparable } = resolved;
  const { momentum, zeroEps, eps, nesterov, shapeScale, decayAfterNs, aux, compat } = resolved;

  function select(layout: Layout, wantsMatrices: boolean): Layout {
    const excluded = layout.select(auxParams);
    return layout.select(({ name, shape, size, role }) =>
      wantsMatrices === (shape.length >= 2 && size > 0 && role !== "bias" && !excluded.has(name))
    );
  }
  const matrices: Group = {
    part: { name: "matrices", select: (layout) => select(layout, true) },
    penalty: resolved,
    leaks: compat.dualLeak,
    solve({ g: dataGradient, decay, dual, ratio }, step): Tensor {
      const g = decayAfterNs ? dataGradient : dataGradient.add(decay);
      const [sum, mu] = [step.slot("b"), step.at(momentum)];
      const b = sum.set(sum.stored.mul(mu).add(g).flushSubnormals());
      const orthogonal = orthogonalizeEach(nesterov ? g.add(b.mul(mu)) : b, step.layout);
      const undecayed = dual.add(shapeScale ? orthogonal.mul(step.layout.spread(aspectScale)) : orthogonal);
      const nudge = undecayed.eq(0).mul(step.at((call) => zeroEps ** (call + 1)));
      const r = decayAfterNs ? undecayed.add(decay) : undecayed;
      return r.add(nudge).neg().div(r.abs().add(step.at(eps)).mul(ratio).add(1));
    },
  };
  const rest: Group = {
    part: { name: "aux", select: (layout) => select(layout, false) },
    penalty: { ...resolved, sigma: aux.sigma, rho: aux.rho },
    solve: bySecondMoment(aux),
  };
  return admmMethod({ name: "nsisa", options: comparable, groups: [matrices, rest] });
}
