/**
 * The interface of the online linear learners: features and a reward or target in, a prediction out.
 *
 * @module
 */

import type { Checkpointable } from "@gradus/core";
import type { Device, FloatArray } from "@gradus/kernels";

/** The active features: indices and their values, or indices alone for features that are 1. Any order will do. */
export type SparseFeatures =
  | ArrayLike<number>
  | { readonly indices: ArrayLike<number>; readonly values: ArrayLike<number> };

/**
 * Learns a linear prediction w·x from one sample at a time. Input that is not finite, or beyond ±2⁵⁰, is refused
 * and changes nothing; so is a step in which the learner would diverge. Save it with `saveCheckpoint`.
 */
export interface LinearLearner<Features = ArrayLike<number>> extends Checkpointable, Disposable {
  /** The number of features. */
  readonly size: number;
  /**
   * Learns from one sample, and returns the prediction for `features` from before it did. A regression learner
   * takes their target, and a TD learner the reward received on reaching them. WebGPU needs `stepAsync`.
   */
  step(features: Features, outcome: number): number;
  /** The same, on any device. */
  stepAsync(features: Features, outcome: number): Promise<number>;
  /** The prediction for `features`, without learning. WebGPU needs `predictAsync`. */
  predict(features: Features): number;
  /** The same, on any device. */
  predictAsync(features: Features): Promise<number>;
  /** Copies of each feature's weight and step size. */
  read(): Promise<{ weights: FloatArray; stepSizes: FloatArray }>;
  /** Overwrites the weights, which start at 0. */
  write(weights: ArrayLike<number>): void;
}

/** Learns to predict the discounted sum of later rewards. The reward of an episode's first step has no effect. */
export interface TdLearner<Features = ArrayLike<number>> extends LinearLearner<Features> {
  /** Learns from the reward for reaching a terminal state, and clears the traces. */
  endEpisode(reward: number): void;
}

/** Options of {@linkcode TdMethod.sparse}. */
export interface SparseOptions {
  /** A feature is left alone once its trace is below this share of its step size. 0 is exact. Default 1e-5. */
  readonly prune?: number;
}

/** A recipe for learners of regression. */
export interface RegressionMethod {
  /** A learner that takes all `size` features at each step, on any device. */
  dense(device: Device, size: number): LinearLearner;
  /** A learner in float64 on the CPU, whose steps cost by the active features alone and allocate nothing. */
  sparse(size: number): LinearLearner<SparseFeatures>;
}

/** A recipe for temporal-difference learners. */
export interface TdMethod {
  /** A learner that takes all `size` features at each step, on any device. */
  dense(device: Device, size: number): TdLearner;
  /** A learner in float64 on the CPU, whose steps cost by the lately active features alone and allocate nothing. */
  sparse(size: number, options?: SparseOptions): TdLearner<SparseFeatures>;
}
