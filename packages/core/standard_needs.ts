import type { Tensor } from "@gradus/kernels";
import type { Arrays } from "./layout.ts";
import { type Need, type Oracle, oracleNeed, type Scalar, scalarNeed } from "./need.ts";

/** The needs of a method that takes only a gradient. */
export type NoNeeds = Record<never, never>;

/** Needs the value of the loss. */
export interface WithLoss {
  /** The loss on this batch, at the current parameters. */
  readonly loss: Scalar;
}

/** Needs Hessian-vector products. */
export interface WithHvp {
  /** The product of the loss's Hessian, on this batch at the current parameters, with a direction. */
  readonly hvp: Oracle<Arrays>;
}

/** Needs the loss at other points. */
export interface WithLossAt {
  /** The loss on this batch at the given parameters. */
  readonly lossAt: Oracle<number>;
}

/** Needs the gradient at other points. */
export interface WithGradAt {
  /** The gradient on this batch at the given parameters. */
  readonly gradAt: Oracle<Arrays>;
}

/** Needs a temporal-difference error. Such a method takes the gradient of an output, and adds its update. */
export interface WithDelta {
  /** The TD error. */
  readonly delta: Scalar;
  /** Whether to clear the eligibility trace after this step, as at the end of an episode. Default `false`. */
  readonly reset?: Scalar;
}

/** The needs that several methods share, for `step.need`. */
export const needs: {
  readonly loss: Need<WithLoss, Tensor>;
  readonly hvp: Need<WithHvp, (direction: Tensor) => Tensor>;
  readonly lossAt: Need<WithLossAt, (point: Tensor) => Tensor>;
  readonly gradAt: Need<WithGradAt, (point: Tensor) => Tensor>;
  readonly delta: Need<WithDelta, Tensor>;
  readonly reset: Need<WithDelta, Tensor>;
} = {
  loss: scalarNeed("loss", "the loss on this batch"),
  hvp: oracleNeed("hvp", "a function that multiplies the Hessian by a direction", {
    takes: "direction",
    gives: "vector",
  }),
  lossAt: oracleNeed("lossAt", "a function that gives this batch's loss at a point", {
    takes: "point",
    gives: "scalar",
  }),
  gradAt: oracleNeed("gradAt", "a function that gives this batch's gradient at a point", {
    takes: "point",
    gives: "vector",
  }),
  delta: scalarNeed("delta", "the TD error"),
  reset: scalarNeed("reset", "whether to clear the trace", 0),
};
