import type { Device } from "@gradus/kernels";
import type { Features } from "./matrix.ts";
import type { PreconditionerName } from "./solver_options.ts";

/** The solvers that converge to the minimum, and so can serve a fit. */
export type FitMethod = "sketchySaga" | "sketchySvrg" | "sketchyKatyusha";

/** How far a fit has come: the best point so far. */
export interface FitProgress {
  /** All passes over the data: steps, Hessian batches, checks of the gradient, and rounds that were taken back. */
  readonly passes: number;
  /** The objective F, with its penalty. */
  readonly loss: number;
  /**
   * ‖∇F‖²/2ν, over F for ridge regression. It bounds F − min F, and is usually far above it. It is only an estimate
   * where there is an intercept, or a feature so large that its penalty is lost in rounding.
   */
  readonly gapBound: number;
}

/** Options of `fitLogistic` and `fitRidge`. */
export interface FitOptions {
  /**
   * ν, in F = mean loss + (ν/2)‖w‖². Default 1/n, which is scikit-learn's C = 1 or alpha = 1; its other values are
   * ν = 1/(C·n) and ν = alpha/n. With `exampleWeights`, n is their sum.
   */
  readonly l2?: number;
  /** Whether to fit an intercept, which is not penalised. Default `true`. */
  readonly intercept?: boolean;
  /** How much each example counts; 2 is as if it were listed twice. Default 1. */
  readonly exampleWeights?: ArrayLike<number>;
  /** The `gapBound` at which to stop. Default 1e-4. */
  readonly tolerance?: number;
  /** The passes after which to start no further round. Default 2000. */
  readonly maxPasses?: number;
  /** Default: SketchySAGA for logistic regression, SketchyKatyusha for ridge. */
  readonly method?: FitMethod;
  /** Default: SSN if most entries are zero, else NySSN. */
  readonly preconditioner?: PreconditionerName;
  /** Where to work. Sparse features need a CPU device. Default: a float64 CPU device, opened for this fit. */
  readonly device?: Device;
  /** Seeds the batches and sketches. Default 0. */
  readonly seed?: number;
  /** Called after each check of the gradient, and awaited. A throw ends the fit. */
  readonly onProgress?: (progress: FitProgress) => unknown;
}

/** A fitted linear model. It holds plain numbers, and needs no device or disposal. */
export interface Fit extends FitProgress {
  /** w, for the features as they were given. */
  readonly coefficients: Float64Array;
  /** b in the score a·w + b. */
  readonly intercept: number;
  /** Whether `gapBound` reached `tolerance` within `maxPasses`. */
  readonly converged: boolean;
  /** The solver that was used. */
  readonly method: FitMethod;
  /** The preconditioner that was used. */
  readonly preconditioner: PreconditionerName;
}

/** What `fitRidge` returns. */
export interface RidgeFit extends Fit {
  /** a·w + b for each row. Sparse features may have fewer columns than in training. */
  predict(x: Features): Float64Array;
}

/** What `fitLogistic` returns. */
export interface LogisticFit<Label> extends Fit {
  /** The two labels, the smaller first. Positive scores stand for the second. */
  readonly classes: readonly [Label, Label];
  /** The likelier label of each row. Sparse features may have fewer columns than in training. */
  predict(x: Features): Label[];
  /** The probability of the second class, for each row. */
  probabilities(x: Features): Float64Array;
  /** a·w + b, the log-odds of the second class, for each row. */
  scores(x: Features): Float64Array;
}
