/**
 * Logistic and ridge regression in one call, with nothing to tune.
 *
 * @module
 */

import { show } from "@gradus/core/authoring";
import { fitLinear } from "./_fit_linear.ts";
import type { Fit, FitOptions, LogisticFit, RidgeFit } from "./fit_types.ts";
import { type Features, finiteNumbers, isSparse, rowStart, toMatrix, toTrainingMatrix } from "./matrix.ts";

export type * from "./fit_types.ts";
export type { DenseMatrix, Features } from "./matrix.ts";
export type { PreconditionerName } from "./solver_options.ts";

function scoresOf({ coefficients, intercept }: Fit, features: Features): Float64Array {
  const x = toMatrix("predict", features);
  const indices = isSparse(x) ? x.indices : undefined;
  if (x.rows > 0 && (indices ? x.cols > coefficients.length : x.cols !== coefficients.length)) {
    throw new TypeError(
      `Cannot predict: "x" must have the ${coefficients.length} columns of the fit, got ${x.cols}`,
    );
  }
  return new Float64Array(x.rows).map((_, row) => {
    const start = rowStart(x, row), end = rowStart(x, row + 1);
    let score = intercept;
    for (let k = start; k < end; k++) score += x.values[k] * coefficients[indices ? indices[k] : k - start];
    return score;
  });
}

function twoClasses<Label>(action: string, y: ArrayLike<Label>, rows: number): [Label, Label] {
  if (y?.length !== rows) {
    throw new TypeError(`Cannot ${action}: "y" must hold ${rows} labels, got ${y?.length ?? show(y)}`);
  }
  const classes: Label[] = [];
  for (let i = 0; i < rows; i++) {
    const label = y[i];
    if (classes.includes(label)) continue;
    if (typeof label !== "string" && typeof label !== "boolean" && !Number.isFinite(label)) {
      throw new TypeError(
        `Cannot ${action}: a label must be a finite number, a string or a boolean, got ${
          show(label)
        } at index ${i}`,
      );
    }
    if (classes.push(label) > 2) {
      throw new RangeError(
        `Cannot ${action}: "y" must hold two classes, got a third, ${show(label)}, at index ${i}`,
      );
    }
  }
  const [first, second] = classes;
  if (classes.length < 2) {
    throw new RangeError(`Cannot ${action}: "y" must hold two classes, got only ${show(first)}`);
  }
  return second < first ? [second, first] : [first, second];
}

/**
 * Fits a logistic regression with an L2 penalty to examples of two classes, labelled by any two values.
 *
 * The features need no scaling, and sparse ones stay sparse. It runs SketchySAGA, checks the full gradient after
 * each round, and repeats with shorter steps any round that raised the loss, so it cannot diverge. Look at
 * `converged`: a fit that ran out of passes is returned too.
 *
 * @example
 * ```ts
 * import { fitLogistic } from "@gradus/sketching/fit";
 * import { assert, assertEquals } from "@std/assert";
 *
 * const hours = [[1], [2], [3], [4], [5], [6]];
 * const model = await fitLogistic(hours, ["fail", "fail", "pass", "fail", "pass", "pass"]);
 * assert(model.converged);
 * assertEquals(model.predict([[0], [8]]), ["fail", "pass"]);
 * ```
 */
export async function fitLogistic<Label extends number | string | boolean>(
  x: Features,
  y: ArrayLike<Label>,
  options: FitOptions = {},
): Promise<LogisticFit<Label>> {
  const action = "fit a logistic regression";
  const matrix = toTrainingMatrix(action, x);
  const classes = twoClasses(action, y, matrix.rows);
  const signs = new Float64Array(matrix.rows).map((_, i) => y[i] === classes[1] ? 1 : -1);
  const weights = options?.exampleWeights &&
    finiteNumbers(action, "exampleWeights", options.exampleWeights, signs.length);
  const ignored = classes.find((label) => weights?.every((weight, i) => weight === 0 || y[i] !== label));
  if (ignored !== undefined) {
    throw new RangeError(
      `Cannot ${action}: "exampleWeights" must leave two classes, got only 0 for ${show(ignored)}`,
    );
  }
  const fit = await fitLinear("logistic", matrix, signs, options);
  return {
    ...fit,
    classes,
    predict: (x) => Array.from(scoresOf(fit, x), (score) => classes[Number(score > 0)]),
    probabilities: (x) => scoresOf(fit, x).map((score) => 1 / (1 + Math.exp(-score))),
    scores: (x) => scoresOf(fit, x),
  };
}

/**
 * Fits a ridge regression: the mean of (a·w + b − y)²/2, plus an L2 penalty. It runs SketchyKatyusha, and is
 * otherwise like {@linkcode fitLogistic}.
 *
 * @example
 * ```ts
 * import { fitRidge } from "@gradus/sketching/fit";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * const model = await fitRidge([[2020], [2021], [2022], [2023]], [10, 12, 14, 16], { l2: 1e-6 });
 * assertAlmostEquals(model.predict([[2025]])[0], 20, 1e-3);
 * ```
 */
export async function fitRidge(
  x: Features,
  y: ArrayLike<number>,
  options: FitOptions = {},
): Promise<RidgeFit> {
  const action = "fit a ridge regression";
  const matrix = toTrainingMatrix(action, x);
  const fit = await fitLinear("ridge", matrix, finiteNumbers(action, "y", y, matrix.rows), options);
  return { ...fit, predict: (x) => scoresOf(fit, x) };
}
