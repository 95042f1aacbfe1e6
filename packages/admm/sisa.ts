/**
 * SISA.
 *
 * @module
 */

import type { Hyper, Method } from "@gradus/core";
import { resolveOptions } from "@gradus/core/authoring";
import { admmMethod } from "./_halves.ts";
import { type AdmmOptions, penaltyRules } from "./_penalty.ts";
import { bySecondMoment, SECOND_MOMENT_RULES, SISA_RHO, SISA_SIGMA } from "./_second_moment.ts";

/** Options of {@linkcode sisa}. `sigma` defaults to 0.1 and `rho` to 5000, as in the authors' code. */
export interface SisaOptions extends AdmmOptions {
  /** m is the sum of r² (1), its moving average (2), or that average without its bias (3, the default). */
  readonly scheme?: 1 | 2 | 3;
  /** The decay of that average. Default 0.999. */
  readonly beta?: Hyper;
  /** η, a cap on √m. Default `null`, for none. */
  readonly eta?: Hyper | null;
  /** Added to √m. Default 1e-8. */
  readonly eps?: Hyper;
}

/**
 * PISA with a second moment for its preconditioner, as in Adam. Use it to train a network on workers whose data
 * differ, down to one class each. It sends one vector each way for each gradient, and takes no local steps.
 *
 * ```text
 * r = π + g                      g is the gradient at the server's w, plus weightDecay·w
 * m = the second moment of r
 * δ = −r / (σ + ρ(min(√m, η) + eps))
 * ```
 *
 * The rest of a round is as in `pisa`. The first step is about 2g/(σ + ρ|g|), and the rate in the long run 1/σ,
 * so σ needs tuning for each task; `{ sigma: 2, rho: 100 }` suits small classifiers.
 *
 * Zhou, Wang, Luo, Zhu and Li, "Preconditioned Inexact Stochastic ADMM for Deep Models", 2025.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { sisa } from "@gradus/admm/sisa";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [1] });
 * using optimizer = sisa({ sigma: 4, rho: 1 }).init(params);
 * for (let i = 0; i < 100; i++) optimizer.step({ w: [params.readSync().w[0] - 3] });
 * assertAlmostEquals(params.readSync().w[0], 3, 1e-4);
 * ```
 */
export function sisa(options: SisaOptions = {}): Method {
  const resolved = resolveOptions("SISA", options, {
    ...penaltyRules(SISA_SIGMA, SISA_RHO),
    ...SECOND_MOMENT_RULES,
  });
  const group = { penalty: resolved, solve: bySecondMoment(resolved) };
  return admmMethod({ name: "sisa", options: resolved, groups: [group] });
}
