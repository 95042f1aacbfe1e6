import type { Arrays, Method, Oracle, WithHvp } from "@gradus/core";
import { method, needs, option, oracleNeed, resolveOptions } from "@gradus/core/authoring";
import { checkStart, logCeiling, type MetaOptions, metaRules } from "./_meta_options.ts";

/** Needs the loss's third derivative. */
export interface WithThirdDerivative {
  /** For a direction v, the derivative of the Hessian along v, times v. It is zero for a quadratic loss. */
  readonly thirdDerivative: Oracle<Arrays>;
}

/** Options of {@linkcode metaOptimizeHessian}. */
export interface MetaOptimizeHessianOptions<Approximation = "L" | "2x2" | "full"> extends MetaOptions {
  /**
   * `"L"` follows the effect of β on the weights; `"2x2"` also their effect back on β; `"full"` drops nothing, and
   * takes a second `hvp` and `thirdDerivative`. Default `"L"`.
   */
  readonly approximation?: Approximation;
}

const thirdDerivative = oracleNeed<WithThirdDerivative>(
  "thirdDerivative",
  "a function that applies the loss's third derivative twice to a direction",
  { takes: "direction", gives: "vector" },
);

/**
 * MetaOptimize with the loss's curvature, for plain SGD with one step size that is learned by SGD too. Use it on
 * small problems with cheap Hessian-vector products. The meta-gradient is proportional to α, so start from a fair
 * `alpha0` and tune `metaLr`.
 *
 * H estimates dw/dβ, A is the Hessian, T the third derivative applied twice to H, and Ŷ = γY + 1 − γ:
 *
 * ```text
 *        β ← β − ηH·g                 w ← w − αg
 * L      H ← γ(H − αAH) − αg
 * 2x2    H ← γ(H − αAH) − Yαg         Y ← Ŷ − γηH·AH
 * full   H ← γ(H − αAH) − Ŷαg         Y ← Ŷ − γη(H·AH + g·Q)
 *        Q ← γ²(Q − αAQ − αT) − αŶ(2γAH + Ŷg)
 * ```
 *
 * Sharifnassab, Salehkaleybar and Sutton, "MetaOptimize", ICML 2025, Algorithm 2 and Appendix A.3. Their general
 * form for any base (Algorithm 1) and the form with an n × n trace serve only their derivations, and are left out.
 *
 * @example Minimize 5w², whose best step size is 0.1.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { metaOptimizeHessian } from "@gradus/step-size/metaoptimize";
 * import { assertGreater } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: { shape: [1], data: [1] } });
 * using optimizer = metaOptimizeHessian({ alpha0: 0.001, metaLr: 0.05 }).init(params);
 * for (let i = 0; i < 100; i++) {
 *   optimizer.step({ w: [10 * params.readSync().w[0]] }, { hvp: (v) => ({ w: [10 * v.w[0]] }) });
 * }
 * assertGreater((await optimizer.metrics()).lr, 0.005);
 * ```
 */
export function metaOptimizeHessian<const Approximation extends "L" | "2x2" | "full" = "L">(
  options: MetaOptimizeHessianOptions<Approximation> = {},
): Method<"full" extends Approximation ? WithHvp & WithThirdDerivative : WithHvp> {
  const { approximation, alpha0, maxLr, ...rates } = resolveOptions("MetaOptimize (Hessian)", options, {
    ...metaRules(1e-6, 1),
    approximation: option.choice(["L", "2x2", "full"], "L"),
  });
  checkStart("MetaOptimize (Hessian)", alpha0, maxLr);
  return method<WithHvp & WithThirdDerivative>("metaOptimizeHessian", (g, step) => {
    const [eta, gamma] = [step.at(rates.metaLr), step.at(rates.gamma)];
    const hvp = step.need(needs.hvp);
    const ceiling = logCeiling(step, maxLr);
    const logAlpha = step.slot("beta", { shape: [1], init: Math.log(alpha0) });
    const [trace, feedback] = [step.slot("h"), step.slot("y", { shape: [], init: 1 })];
    const [beta, h, y] = [logAlpha.stored.reshape([]).minimum(ceiling), trace.stored, feedback.stored];
    const alpha = beta.exp();
    const ah = hvp(h);
    const yHat = gamma.mul(y).add(gamma.complement());

    let curvature = h.dot(ah);
    if (approximation === "full") {
      const second = step.slot("q");
      const q = second.stored;
      curvature = curvature.add(g.dot(q));
      const carried = q.sub(hvp(q).add(step.need(thirdDerivative)(h)).mul(alpha)).mul(gamma.square());
      const fresh = ah.mul(gamma.mul(2)).add(g.mul(yHat)).mul(alpha.mul(yHat));
      second.set(carried.sub(fresh).flushSubnormals());
    }
    if (approximation !== "L") {
      feedback.set(step.check("the trace Y", yHat.sub(curvature.mul(gamma.mul(eta)))));
    }
    const share = approximation === "full" ? yHat : y;
    trace.set(h.sub(ah.mul(alpha)).mul(gamma).sub(g.mul(alpha.mul(share))).flushSubnormals());
    logAlpha.set(beta.sub(step.check("the meta-gradient", h.dot(g)).mul(eta)).minimum(ceiling));
    step.gauge("lr", alpha);
    return g.mul(alpha.neg());
  }) as Method<"full" extends Approximation ? WithHvp & WithThirdDerivative : WithHvp>;
}
