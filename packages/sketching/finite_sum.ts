import type { Device, Tensor } from "@gradus/kernels";

/** A matrix X of `rows` × p, known by its products, whose XᵀX is a Hessian. */
export interface HessianRoot {
  /** How many rows it has. */
  readonly rows: number;
  /** X·v, for a vector v. */
  times(v: Tensor): Tensor;
  /** Xᵀ·u, for a vector or a matrix u. */
  transposeTimes(u: Tensor): Tensor;
  /** XXᵀ if `rows` < p, else XᵀX. */
  gram(): Tensor;
}

/** H, the mean of a batch's Hessians, without the penalty. */
export interface BatchHessian {
  /** H·v, for a vector or a matrix v. NySSN and the step size need no more. */
  times(v: Tensor): Tensor;
  /** The diagonal of H, for DiagSSN. */
  diagonal?(): Tensor;
  /** A root of H, for SSN and SASSN. */
  readonly root?: HessianRoot;
}

/** Some of a finite sum's terms fᵢ, in the traced language. None of this includes the penalty. */
export interface Terms {
  /** fᵢ(w), one number an example. Only `evaluate` asks for it. */
  losses(w: Tensor): Tensor;
  /**
   * Each ∇fᵢ(w) in the shortest form from which `combine` can rebuild it: one number an example for a linear
   * model, and at worst the whole gradients as rows. SAGA keeps a table of these.
   */
  slopes(w: Tensor): Tensor;
  /** The sum of the gradients that `slopes` stand for. It must be linear in them. */
  combine(slopes: Tensor): Tensor;
  /** The curvature at w. */
  hessian(w: Tensor): BatchHessian;
}

/**
 * The problem of minimising F(w) = (1/n) Σ fᵢ(w) + (ν/2)‖w‖², with each fᵢ convex. `ridgeRegression`,
 * `logisticRegression` and `linearModel` make one; implement it yourself for anything else.
 *
 * @example The point nearest to four others
 * ```ts
 * import { constant, cpu } from "@gradus/kernels";
 * import { type FiniteSum, sketchySaga } from "@gradus/sketching/promise";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const points = constant([0, 0, 4, 0, 4, 2, 0, 2], [4, 2]);
 * const problem: FiniteSum = {
 *   device,
 *   examples: 4,
 *   dimension: 2,
 *   l2: 1e-6,
 *   terms(indices) {
 *     const batch = indices ? points.take(indices) : points;
 *     return {
 *       losses: (w) => w.sub(batch).square().sum(1).mul(0.5),
 *       slopes: (w) => w.sub(batch),
 *       combine: (slopes) => slopes.sum(0),
 *       hessian: () => ({ times: (v) => v }),
 *     };
 *   },
 * };
 * using solver = sketchySaga(problem);
 * for (let i = 0; i < 20; i++) await solver.epoch();
 * assertAlmostEquals((await solver.weights.read())[0], 2, 1e-3);
 * ```
 */
export interface FiniteSum {
  /** Where its tensors live. */
  readonly device: Device;
  /** n, the number of terms. */
  readonly examples: number;
  /** p, the length of w. */
  readonly dimension: number;
  /** ν, which must be above 0. */
  readonly l2: number;
  /** A factor on ν for each entry of w, such as 0 for an intercept. Default 1. */
  readonly penaltyFactors?: Tensor;
  /** Whether the Hessians are the same at every w, so that one preconditioner serves the whole run. */
  readonly constantHessian?: boolean;
  /** A bound on the eigenvalues of every fᵢ's Hessian. Plain SVRG and SAGA take their default rate from it. */
  readonly smoothness?: number;
  /** The terms at a vector of distinct `indices`, or all of them. It is called when a program is traced. */
  terms(indices?: Tensor): Terms;
}

/** The gradient of the penalty at w, which is also its Hessian times w. */
export function penaltyGradient({ l2, penaltyFactors }: FiniteSum, w: Tensor): Tensor {
  return w.mul(penaltyFactors ?? 1).mul(l2);
}

/** ∇F(w). */
export function fullGradient(problem: FiniteSum, w: Tensor, all: Terms = problem.terms()): Tensor {
  return all.combine(all.slopes(w)).div(problem.examples).add(penaltyGradient(problem, w));
}

/** Refuses a problem that plain JavaScript has let through. */
export function checkProblem(subject: string, problem: FiniteSum): void {
  const refuse = (kind: ErrorConstructor, reason: string) => {
    throw new kind(`Cannot create ${subject}: ${reason}`);
  };
  if (typeof problem?.terms !== "function" || typeof problem.device?.compile !== "function") {
    refuse(TypeError, 'the problem must have "terms" and a "device", as that of logisticRegression() has');
  }
  for (const key of ["examples", "dimension"] as const) {
    if (!Number.isInteger(problem[key]) || problem[key] < 1) {
      refuse(RangeError, `the problem's "${key}" must be a positive integer, got ${problem[key]}`);
    }
  }
  if (!(problem.l2 > 0 && problem.l2 < Infinity)) {
    refuse(RangeError, `the problem's "l2" must be in (0, ∞), got ${problem.l2}`);
  }
  if (problem.device.dtype === "f32" && problem.examples > 2 ** 24) {
    refuse(RangeError, `float32 indexes up to 2^24 examples, got ${problem.examples}; use a float64 device`);
  }
}
