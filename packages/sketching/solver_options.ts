import type { Hyper } from "@gradus/core";

/**
 * How P is built from X, the root of a batch's Hessian.
 *
 * - `"ssn"`: XᵀX + ρI. The best for sparse data.
 * - `"nyssn"`: a Nyström approximation of XᵀX, plus ρI. The best for dense data.
 * - `"sassn-c"`, `"sassn-r"`: (EX)ᵀEX + ρI, for a random E with few entries in each column, or each row.
 * - `"diagssn"`: the diagonal of XᵀX, plus ρI. A baseline.
 */
export type PreconditionerName = "ssn" | "nyssn" | "sassn-c" | "sassn-r" | "diagssn";

/** What every solver takes. */
export interface SolverOptions {
  /** The examples in a gradient, at most n. Default 256; the paper takes 4096 on very large data. */
  readonly gradBatch?: number;
  /** `"epochs"` (the default) cuts batches from a new order each epoch; `"independent"` draws each afresh. */
  readonly sampling?: "epochs" | "independent";
  /** Seeds all draws. Default 0. */
  readonly seed?: number;
}

/** What every PROMISE method takes. */
export interface SketchyOptions extends SolverOptions {
  /** Default `"nyssn"`. */
  readonly preconditioner?: PreconditionerName;
  /** r, for NySSN and SASSN. It is lowered to the dimension and to `hessianBatch`. Default 10. */
  readonly rank?: number;
  /** ρ. It is absolute, so scale the rows to about unit norm. Default 1e-3, or ν if that is larger. */
  readonly rho?: number;
  /** The examples in a Hessian, at most n. Default ⌊√n⌋. */
  readonly hessianBatch?: number;
  /** The steps between refreshes of P and λ. Default: an epoch, or never again if the Hessian is constant. */
  readonly updateEvery?: number;
  /** The rounds of power iteration that find λ. Default 20. */
  readonly powerIterations?: number;
  /** A floor on λ, and so a cap on the step, or a schedule of it. Default 0. */
  readonly minLambda?: Hyper;
}

/** Options of `sketchySgd`. */
export interface SketchySgdOptions extends SketchyOptions {
  /** α in η = α/λ. Default 1/2. */
  readonly alpha?: number;
}

/** Options of `sketchySaga`. */
export interface SketchySagaOptions extends SketchyOptions {
  /** Takes η = α/λ, as the paper's pseudocode does, in place of the rule of its experiments. */
  readonly alpha?: number;
}

/** Options of `sketchySvrg`. */
export interface SketchySvrgOptions extends SketchySagaOptions {
  /** The steps between snapshots. Default: an epoch. */
  readonly snapshotEvery?: number;
}

/** Options of `sketchyKatyusha`. */
export interface SketchyKatyushaOptions extends SketchyOptions {
  /** α, which scales the momentum θ₁. Default 2/3. */
  readonly alpha?: number;
  /** θ₂, the pull towards the snapshot. Default 1/2. */
  readonly theta2?: number;
  /** μ, the strong convexity. Default ν. */
  readonly mu?: number;
  /** π, the chance that a step moves the snapshot. Default `gradBatch`/n. */
  readonly snapshotProb?: number;
}

/** Options of `saga`. */
export interface SagaOptions extends SolverOptions {
  /** η. Default max(1/(2(νn + λ)), 1/(3λ)), with λ the problem's smoothness plus ν. */
  readonly lr?: number;
}

/** Options of `svrg`. */
export interface SvrgOptions extends SagaOptions {
  /** The steps between snapshots. Default: an epoch. */
  readonly snapshotEvery?: number;
}
