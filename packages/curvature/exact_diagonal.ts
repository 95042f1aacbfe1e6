import type { WithHvp } from "@gradus/core";
import { needs } from "@gradus/core/authoring";
import { arange, iterate, where, zeros } from "@gradus/kernels";
import { defineEstimator, type Estimator } from "./estimator.ts";

/**
 * The Hessian's diagonal itself, by one product with `hvp` for each parameter. That suits small models, and
 * checking the other estimators.
 */
export function exactDiagonal(): Estimator<WithHvp> {
  return defineEstimator<WithHvp>("exactDiagonal", { signed: true }, (step) => {
    const { size } = step.layout;
    const hvp = step.need(needs.hvp);
    const [diagonal] = iterate([zeros([size])], { times: size }, ([known], i) => {
      const unit = arange(size).eq(i);
      return [where(unit, hvp(unit), known)];
    });
    return diagonal;
  });
}
