import { option, resolveOptions } from "@gradus/core/authoring";
import { cpu, type Device } from "@gradus/kernels";
import { converge, type Standing } from "./_converge.ts";
import { PRECONDITIONER_NAMES } from "./_preconditioners.ts";
import { type Stage, stagesFor } from "./_stages.ts";
import { type Model, Standardizer } from "./_standardize.ts";
import type { Fit, FitMethod, FitOptions, FitProgress } from "./fit_types.ts";
import { logisticRegression, NUMBER_LIST, ridgeRegression } from "./linear_model.ts";
import { type Matrix, toShares } from "./matrix.ts";
import { sketchyKatyusha, sketchySaga, sketchySvrg } from "./solvers.ts";

const METHODS = { sketchySaga, sketchySvrg, sketchyKatyusha };
const STEPS_PER_ROUND = 8;

function resolve(loss: "logistic" | "ridge", options: FitOptions) {
  const isDevice = (given: unknown) => typeof (given as Device)?.compile === "function";
  const isFunction = (given: unknown) => typeof given === "function";
  return resolveOptions(`a ${loss} fit`, options, {
    l2: option.optional(option.number("(0, ∞)")),
    intercept: option.boolean(true),
    exampleWeights: NUMBER_LIST,
    tolerance: option.number("[0, ∞)", 1e-4),
    maxPasses: option.number("[1, ∞]", 2000),
    method: option.choice(
      Object.keys(METHODS) as FitMethod[],
      loss === "ridge" ? "sketchyKatyusha" : "sketchySaga",
    ),
    preconditioner: option.optional(option.choice(PRECONDITIONER_NAMES)),
    device: option.optional(option.custom<Device>("a device", isDevice)),
    seed: option.integer("[0, 4294967296)", 0),
    onProgress: option.custom<(progress: FitProgress) => unknown>("a function", isFunction, () => {}),
  });
}

/**
 * The curvature that each weight's penalty guarantees. An intercept is given the least of the others, and none is
 * so small that no gradient in this precision could satisfy the bound.
 */
function convexitiesOf(penaltyFactors: Float64Array, l2: number, { dtype }: Device): Float64Array {
  const least = penaltyFactors.reduce((least, factor) => Math.min(least, factor || Infinity), 1 / l2);
  return penaltyFactors.map((factor) => Math.max(l2 * (factor || least), dtype === "f32" ? 1e-8 : 1e-11));
}

export async function fitLinear(
  loss: "logistic" | "ridge",
  x: Matrix,
  y: Float64Array,
  options: FitOptions,
): Promise<Fit> {
  const action = `fit a ${loss} regression`;
  const settings = resolve(loss, options);
  const { shares, total } = toShares(action, settings.exampleWeights, x.rows);
  const { l2 = 1 / total, intercept, method, seed, tolerance, maxPasses } = settings;
  const standardizer = new Standardizer(action, x, { shares, intercept, l2 });
  const { preconditioner = standardizer.density < 0.5 ? "ssn" : "nyssn" } = settings;
  const isRidge = loss === "ridge";
  const offset = isRidge && intercept
    ? y.reduce((sum, target, i) => sum + target * (shares?.[i] ?? 1), 0) / x.rows
    : 0;
  const targets = offset === 0 ? y : y.map((target) => target - offset);
  using ownDevice = settings.device ? undefined : await cpu({ dtype: "f64" });
  const device = settings.device ?? ownDevice!;

  async function run({ options, until }: Stage, from?: Model & FitProgress): Promise<Model & FitProgress> {
    const { features, penaltyFactors, toModel, toWeights } = standardizer.withRho(options.rho);
    const regression = isRidge ? ridgeRegression : logisticRegression;
    using problem = regression(device, features, targets, { l2, exampleWeights: shares, penaltyFactors });
    const convexities = convexitiesOf(penaltyFactors, l2, device);
    const stepsPerEpoch = Math.ceil(x.rows / options.gradBatch);
    const epochsPerRound = Math.ceil(STEPS_PER_ROUND / stepsPerEpoch);
    const updateEvery = isRidge ? undefined : epochsPerRound * stepsPerEpoch;
    // Katyusha's μ is the convexity as P measures it. The floor keeps θ₁ from vanishing, and w from swinging.
    const mu = Math.max(convexities.reduce((a, b) => Math.min(a, b)) / options.rho, 0.3 / x.rows);
    const chosen = {
      ...options,
      preconditioner,
      seed,
      updateEvery,
      ...method === "sketchyKatyusha" && { mu },
    };
    const { weights, ...progress }: Standing = await converge({
      create: (minLambda) => METHODS[method](problem, { ...chosen, minLambda }),
      epochsPerRound,
      hessianPasses: (round) =>
        isRidge && round > 0 ? 0 : (1 + options.powerIterations) * options.hessianBatch / x.rows,
      gapBound(value, gradient) {
        const bound = convexities.reduce((sum, convexity, j) => sum + gradient[j] ** 2 / (2 * convexity), 0);
        return isRidge && bound > 0 ? bound / value : bound;
      },
      tolerance,
      maxPasses: Math.min(until, maxPasses),
      report: settings.onProgress,
    }, from && { weights: toWeights(from), passes: from.passes });
    if (Number.isFinite(progress.loss)) return { ...toModel(weights), ...progress };
    throw new RangeError(`Cannot ${action}: the squares of "y" overflow ${device.dtype}; scale it down`);
  }

  const [first, ...later] = stagesFor(preconditioner, x.rows, x.cols + Number(intercept));
  let fit = await run(first);
  for (const stage of later) {
    if (fit.gapBound > tolerance && fit.passes < maxPasses) fit = await run(stage, fit);
  }
  return {
    ...fit,
    intercept: fit.intercept + offset,
    converged: fit.gapBound <= tolerance,
    method,
    preconditioner,
  };
}
