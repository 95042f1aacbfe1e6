/**
 * The estimators of the Hessian's diagonal that need no knowledge of a model's layers.
 *
 * @module
 */

export type { EstimateOptions, Estimator } from "./estimator.ts";
export { exactDiagonal } from "./exact_diagonal.ts";
export { gaussNewtonBartlett, type WithPullback, type WithSampledGrads } from "./gauss_newton_bartlett.ts";
export { hutchinson, type HutchinsonOptions } from "./hutchinson.ts";
export { suppliedDiagonal, type WithHessDiag } from "./supplied_diagonal.ts";
