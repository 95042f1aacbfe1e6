import { option, resolveOptions, show } from "@gradus/core/authoring";
import { type Device, full, type Tensor, type Variable } from "@gradus/kernels";
import { scaleRows } from "./_algebra.ts";
import { denseRows, type Rows } from "./_rows.ts";
import { sparseRows } from "./_sparse_rows.ts";
import type { BatchHessian, FiniteSum, Terms } from "./finite_sum.ts";
import {
  type Features,
  finiteNumbers,
  isSparse,
  type Matrix,
  rowStart,
  toShares,
  toTrainingMatrix,
} from "./matrix.ts";

/** φ, a convex loss of scores s = a·w and targets y, entry by entry. */
export interface ScoreLoss {
  /** φ(s). */
  value(scores: Tensor, targets: Tensor): Tensor;
  /** φ′(s). */
  slope(scores: Tensor, targets: Tensor): Tensor;
  /** φ″(s), or a number if it is constant. */
  readonly curvature: number | ((scores: Tensor, targets: Tensor) => Tensor);
  /** The largest φ″. Plain SVRG and SAGA need it for their default rate. */
  readonly maxCurvature?: number;
}

/** Options of {@linkcode linearModel}, {@linkcode ridgeRegression} and {@linkcode logisticRegression}. */
export interface LinearModelOptions {
  /** ν, the strength of the penalty. Default 1/n, or one over the sum of `exampleWeights`. */
  readonly l2?: number;
  /** How much each example counts in the mean of the losses. Default 1. */
  readonly exampleWeights?: ArrayLike<number>;
  /** A factor on ν for each column, such as 0 for a column of ones. Default 1. */
  readonly penaltyFactors?: ArrayLike<number>;
}

const SQUARED: ScoreLoss = {
  value: (s, y) => s.sub(y).square().mul(0.5),
  slope: (s, y) => s.sub(y),
  curvature: 1,
  maxCurvature: 1,
};

const LOGISTIC: ScoreLoss = {
  value: (s, y) => s.mul(y).neg().softplus(),
  slope: (s, y) => s.mul(y).neg().sigmoid().mul(y).neg(),
  curvature(s) {
    const tail = s.abs().neg().exp();
    return tail.div(tail.add(1).square());
  },
  maxCurvature: 0.25,
};

/** Aᵀ·diag(`curvatures`)·A. */
function weightedHessian(a: Rows, curvatures: Tensor, dimension: number): BatchHessian {
  const roots = curvatures.sqrt();
  return {
    times: (v) => a.transposeTimes(scaleRows(curvatures, a.times(v))),
    diagonal: () => a.columnSquares(curvatures),
    root: {
      rows: roots.size,
      times: (v) => scaleRows(roots, a.times(v)),
      transposeTimes: (u) => a.transposeTimes(scaleRows(roots, u)),
      gram: () =>
        roots.size < dimension ? scaleRows(roots, a.rowGram().mul(roots)) : a.columnGram(curvatures),
    },
  };
}

function largestSquaredNorm(x: Matrix, shares?: Float64Array): number {
  const { rows, values } = x;
  let largest = 0;
  for (let row = 0; row < rows; row++) {
    let squares = 0;
    for (let k = rowStart(x, row), end = rowStart(x, row + 1); k < end; k++) squares += values[k] * values[k];
    largest = Math.max(largest, squares * (shares?.[row] ?? 1));
  }
  return largest;
}

/** The rule for an option whose numbers are checked once their count is known. */
export const NUMBER_LIST = option.optional(
  option.custom<ArrayLike<number>>("a list of numbers", (given) => typeof given === "object"),
);

function create(
  subject: string,
  device: Device,
  features: Features,
  y: ArrayLike<number>,
  loss: ScoreLoss,
  options: LinearModelOptions,
): FiniteSum & Disposable {
  const action = `create ${subject}`;
  const { l2, exampleWeights, penaltyFactors } = resolveOptions(subject, options, {
    l2: option.optional(option.number("(0, ∞)")),
    exampleWeights: NUMBER_LIST,
    penaltyFactors: NUMBER_LIST,
  });
  if (typeof device?.variable !== "function") {
    throw new TypeError(`Cannot ${action}: expected a device, as from "await cpu()", got ${show(device)}`);
  }
  const x = toTrainingMatrix(action, features);
  if (isSparse(x) && device.kind !== "cpu") {
    throw new TypeError(`Cannot ${action}: sparse features need a CPU device, got "${device.name}"`);
  }
  const labels = finiteNumbers(action, "y", y, x.rows);
  const odd = loss === LOGISTIC ? labels.findIndex((label) => label * label !== 1) : -1;
  if (odd >= 0) {
    throw new RangeError(`Cannot ${action}: "y" must hold -1 and 1, got ${labels[odd]} at index ${odd}`);
  }
  const { shares, total } = toShares(action, exampleWeights, x.rows);
  const factors = penaltyFactors && finiteNumbers(action, "penaltyFactors", penaltyFactors, x.cols);
  const negative = factors?.find((factor) => factor < 0);
  if (negative) {
    throw new RangeError(`Cannot ${action}: "penaltyFactors" must be at least 0, got ${negative}`);
  }

  const owned: Variable[] = [];
  function upload(values: Float64Array, shape = [values.length]): Tensor {
    owned.push(device.variable(shape, values));
    return owned.at(-1)!;
  }
  const pickRows = isSparse(x) ? sparseRows(x) : denseRows(upload(x.values, [x.rows, x.cols]));
  const [allTargets, allShares] = [upload(labels), shares && upload(shares)];

  function terms(indices?: Tensor): Terms {
    const pick = (all: Tensor) => indices ? all.take(indices) : all;
    const [a, targets] = [pickRows(indices), pick(allTargets)];
    const share = allShares ? pick(allShares) : 1;
    // Equal calls of the host are not merged, and a loss and its gradient share their scores.
    const known = new Map<Tensor, Tensor>();
    const scores = (w: Tensor) => known.get(w) ?? known.set(w, a.times(w)).get(w)!;
    const curvatures = (w: Tensor) =>
      typeof loss.curvature === "number"
        ? full(targets.shape, loss.curvature)
        : loss.curvature(scores(w), targets);
    return {
      losses: (w) => loss.value(scores(w), targets).mul(share),
      slopes: (w) => loss.slope(scores(w), targets).mul(share),
      combine: a.transposeTimes,
      hessian: (w) => weightedHessian(a, curvatures(w).mul(share).div(targets.size), x.cols),
    };
  }

  return {
    device,
    examples: x.rows,
    dimension: x.cols,
    l2: l2 ?? 1 / total,
    penaltyFactors: factors && upload(factors),
    constantHessian: typeof loss.curvature === "number",
    get smoothness() {
      return loss.maxCurvature && loss.maxCurvature * largestSquaredNorm(x, shares);
    },
    terms,
    [Symbol.dispose]: () => owned.forEach((variable) => variable[Symbol.dispose]()),
  };
}

/**
 * The finite sum with fᵢ(w) = φ(aᵢ·w, yᵢ), for a loss of your own. Dense features are copied to the device. Sparse
 * ones need a CPU device, stay sparse, and are read in place: leave them unchanged while the problem is in use.
 */
export function linearModel(
  device: Device,
  x: Features,
  y: ArrayLike<number>,
  loss: ScoreLoss,
  options: LinearModelOptions = {},
): FiniteSum & Disposable {
  if (typeof loss?.value !== "function" || typeof loss.slope !== "function" || loss.curvature === undefined) {
    throw new TypeError(
      `Cannot create a linear model: the loss must have "value", "slope" and "curvature", got ${show(loss)}`,
    );
  }
  return create("a linear model", device, x, y, loss, options);
}

/** The {@linkcode linearModel} with φ = (s − y)²/2. It has no intercept; `fitRidge` adds one. */
export function ridgeRegression(
  device: Device,
  x: Features,
  y: ArrayLike<number>,
  options: LinearModelOptions = {},
): FiniteSum & Disposable {
  return create("a ridge regression", device, x, y, SQUARED, options);
}

/** The {@linkcode linearModel} with φ = ln(1 + e⁻ʸˢ) and y = ±1. `fitLogistic` adds an intercept and other labels. */
export function logisticRegression(
  device: Device,
  x: Features,
  y: ArrayLike<number>,
  options: LinearModelOptions = {},
): FiniteSum & Disposable {
  return create("a logistic regression", device, x, y, LOGISTIC, options);
}
