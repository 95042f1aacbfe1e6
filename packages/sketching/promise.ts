/**
 * PROMISE: four stochastic methods for ill-conditioned convex finite sums, with no step size to tune.
 *
 * At the first step, and then once an epoch unless the Hessian is constant, each method draws two small batches.
 * From the first it builds a preconditioner P ≈ ∇²F + ρI. From the second it finds λ, the largest eigenvalue of
 * P⁻¹∇²F, which sets the step size. These are the paper's methods as they are; `@gradus/sketching/fit` adds
 * scaling, an intercept, a stopping rule and a guard against divergence.
 *
 * Frangella, Rathore, Zhao and Udell, "PROMISE: Preconditioned Stochastic Optimization Methods by Incorporating
 * Scalable Curvature Estimates", 2023.
 *
 * @module
 */

export type { BatchHessian, FiniteSum, HessianRoot, Terms } from "./finite_sum.ts";
export {
  linearModel,
  type LinearModelOptions,
  logisticRegression,
  ridgeRegression,
  type ScoreLoss,
} from "./linear_model.ts";
export type { DenseMatrix, Features } from "./matrix.ts";
export type { Draws, Solver } from "./solver.ts";
export type * from "./solver_options.ts";
export { saga, sketchyKatyusha, sketchySaga, sketchySgd, sketchySvrg, svrg } from "./solvers.ts";
