import type { Checkpointable } from "@gradus/core";
import type { FloatArray, Variable } from "@gradus/kernels";

/** Values to use in place of one step's random draws. Those that the step does not make are ignored. */
export interface Draws {
  /** The distinct examples of the gradient, any number of them. */
  readonly batch?: ArrayLike<number>;
  /** The `hessianBatch` distinct examples that a refresh builds the preconditioner from. */
  readonly hessianBatch1?: ArrayLike<number>;
  /** Those that it estimates λ from. */
  readonly hessianBatch2?: ArrayLike<number>;
  /** NySSN's Ω, p × `rank`. */
  readonly omega?: ArrayLike<number>;
  /** SASSN's embedding before scaling, `rank` × `hessianBatch`, each entry −1, 0 or 1. */
  readonly embeddingSigns?: ArrayLike<number>;
  /** Katyusha's uniform number: the snapshot moves if it is below `snapshotProb`. */
  readonly coin?: number;
}

/** A method at work on one finite sum. It does not own the problem. */
export interface Solver extends Disposable, Checkpointable {
  /** w, which starts at 0. To start elsewhere, write to it before the first step, or call `restart`. */
  readonly weights: Variable;
  /** Its state, by name. On the CPU, SAGA's table is not among it, though checkpoints hold that too. */
  readonly state: Readonly<Record<string, Variable>>;
  /** The steps taken. */
  readonly steps: number;
  /** The examples that batches and full gradients have read, over n. Hessian batches and `evaluate` do not count. */
  readonly passes: number;

  /** Takes one step. Once warm it allocates no device memory, compiles nothing and reads nothing back. */
  step(draws?: Draws): void;
  /** The same, for steps that wait for the host: on WebGPU, callbacks and factorizations over 512 wide. */
  stepAsync(draws?: Draws): Promise<void>;
  /** Takes ⌈n/`gradBatch`⌉ steps. It rejects if the weights are no longer finite. */
  epoch(): Promise<void>;
  /**
   * Goes on from other weights: the snapshot, the momentum or SAGA's table is rebuilt there, for one pass over the
   * data. Near the minimum that keeps SAGA from straying while it fills its table.
   */
  restart(weights: ArrayLike<number>): Promise<void>;
  /** F(w), summed in float64, and ∇F(w), from one pass over all examples. */
  evaluate(): Promise<{ loss: number; gradient: FloatArray }>;
  /** `lambda`, the smoothness in use; `lr`, the η that follows from it; and Katyusha's `theta1`. */
  metrics(): Promise<Record<string, number>>;
  /** A checkpoint of the weights, the state, the preconditioner, the counters and the seed. */
  save(): Promise<Uint8Array<ArrayBuffer>>;
  /** Resumes from a checkpoint of any device. One that does not fit is refused before anything changes. */
  load(checkpoint: Uint8Array): void;
}
