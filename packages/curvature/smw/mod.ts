/**
 * Damped Gauss-Newton and natural-gradient steps, solved exactly by the Sherman-Morrison-Woodbury identity: for dense
 * networks, and for any model that gives its Jacobian.
 *
 * @module
 */

export type { DampingOptions } from "./damping.ts";
export {
  levenbergMarquardt,
  type LevenbergMarquardtOptions,
  type WithJacobian,
} from "./levenberg_marquardt.ts";
export { smwGaussNewton, type SmwGaussNewtonOptions } from "./smw_gauss_newton.ts";
