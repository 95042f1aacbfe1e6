import type { Vector } from "@gradus/core";
import { vectorNeed } from "@gradus/core/authoring";
import { defineEstimator, type Estimator } from "./estimator.ts";

/** Needs the Hessian's diagonal, or an estimate of it. */
export interface WithHessDiag {
  /** The diagonal on this batch, at the current parameters. It is read only in steps that use it. */
  readonly hessDiag: Vector;
}

const HESS_DIAG = vectorNeed<WithHessDiag>("hessDiag", "the diagonal of the Hessian");

/** A diagonal that you compute yourself, and pass to `step` as `hessDiag`. */
export function suppliedDiagonal(): Estimator<WithHessDiag> {
  return defineEstimator<WithHessDiag>("suppliedDiagonal", { signed: true }, (step) => step.need(HESS_DIAG));
}
