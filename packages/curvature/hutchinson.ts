import type { WithHvp } from "@gradus/core";
import { needs, option, resolveOptions } from "@gradus/core/authoring";
import { defineEstimator, type Estimator, meanOfSamples } from "./estimator.ts";

/** Options of {@linkcode hutchinson}. */
export interface HutchinsonOptions {
  /** The entries of a probe: ±1, which has the least variance, or standard normal. Default `"rademacher"`. */
  readonly distribution?: "rademacher" | "gaussian";
  /** The probes in one estimate. Each costs a Hessian-vector product. Default 1. */
  readonly probes?: number;
}

/**
 * Hutchinson's estimator, z ⊙ Hz for a random probe z. It is unbiased for any loss, but noisy: with ±1 probes, an
 * entry's standard deviation is the norm of the rest of its row of H.
 *
 * It needs `hvp`. To choose the probes, pass `draws: { probe }`, or `draws: { probes: [...] }` where several are
 * averaged.
 *
 * Bekas, Kokiopoulou and Saad, "An Estimator for the Diagonal of a Matrix", 2007.
 *
 * @example With only a gradient, finite differences give the products.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { finiteDifferenceHvp, parameters } from "@gradus/core";
 * import { hutchinson } from "@gradus/curvature/estimators";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2] });
 * const hvp = finiteDifferenceHvp(({ w }) => ({ w: [4 * w[0] + w[1], w[0] + 9 * w[1]] }));
 * const { w } = await hutchinson().estimate(params, { hvp }, { samples: 1000 });
 * assertAlmostEquals(w[0], 4, 0.1);
 * assertAlmostEquals(w[1], 9, 0.1);
 * ```
 */
export function hutchinson(options: HutchinsonOptions = {}): Estimator<WithHvp> {
  const { distribution, probes } = resolveOptions("hutchinson", options, {
    distribution: option.choice(["rademacher", "gaussian"], "rademacher"),
    probes: option.integer("[1, ∞)", 1),
  });
  return defineEstimator<WithHvp>("hutchinson", { signed: true }, (step, samples) => {
    const { size } = step.layout;
    const hvp = step.need(needs.hvp);
    return meanOfSamples(size, probes * samples, (rounds) => {
      const z = step.draw(
        rounds ? "probes" : "probe",
        (random) => distribution === "gaussian" ? random.normal([size]) : random.rademacher([size]),
        rounds,
      );
      return z.mul(hvp(z));
    });
  });
}
