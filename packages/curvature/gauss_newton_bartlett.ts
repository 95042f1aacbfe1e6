import type { Arrays, Oracle, Scalar } from "@gradus/core";
import { type Need, oracleNeed, scalarNeed, show } from "@gradus/core/authoring";
import { feed, oneHot, type Random, softmax, type Tensor } from "@gradus/kernels";
import { defineEstimator, type Estimator, meanOfSamples } from "./estimator.ts";

/** Needs a model's outputs and a backward pass from them. An objective from `bindModel` has both. */
export interface WithPullback {
  /** Which built-in loss the model has. */
  readonly lossKind: string;
  /** The outputs on this batch, at the current parameters. */
  readonly outputs: Tensor;
  /** The flat gradient of Σ `seed`·outputs. */
  readonly pullback: (seed: Tensor) => Tensor;
}

/** Needs a gradient against targets that you draw from the model yourself. */
export interface WithSampledGrads {
  /** The gradient of the mean loss at the given parameters, against fresh targets from the model's distribution. */
  readonly sampledGrads: Oracle<Arrays>;
  /** B, the number of terms in that mean: tokens and not sequences, and none that is masked. */
  readonly lossTerms: Scalar;
}

type Given = WithPullback | WithSampledGrads;
type Draw = (name: string, make: (random: Random) => Tensor) => Tensor;

/** A draw of the loss's gradient in the outputs z, and the factor that gives its square the mean loss's curvature. */
function sampledResidual(lossKind: string, z: Tensor, draw: Draw): [Tensor, number] {
  const noise = () => draw("noise", (random) => random.normal(z.shape));
  switch (lossKind) {
    case "crossEntropy": {
      const labels = draw("labels", (random) => random.categorical(z));
      return [softmax(z).sub(oneHot(labels, z.shape.at(-1)!)), 1 / labels.size];
    }
    case "logistic":
      return [
        z.sigmoid().sub(draw("labels", (random) => random.uniform(z.shape).lt(z.sigmoid()))),
        1 / z.size,
      ];
    case "squaredError":
      return [noise(), 2 / z.size];
    case "halfSquaredError":
      return [noise(), 1 / z.shape[0]];
  }
  throw new TypeError(
    `Cannot use gaussNewtonBartlett: it draws targets for the built-in losses only, got ${show(lossKind)}; ` +
      'pass "sampledGrads" and "lossTerms", or use hutchinson()',
  );
}

const SAMPLED_GRADS = oracleNeed<WithSampledGrads>(
  "sampledGrads",
  "a function that gives the gradient against targets drawn from the model, or else an objective from bindModel()",
  { takes: "point", gives: "vector" },
);
const LOSS_TERMS = scalarNeed<WithSampledGrads>("lossTerms", "the number of terms in the mean loss");

const isOwn = (given: unknown): given is WithSampledGrads =>
  (given as WithSampledGrads).sampledGrads !== undefined;

/** Either kind of need, as a maker of estimates. */
const SAMPLER: Need<Given, (draw: Draw) => Tensor> = {
  name: SAMPLED_GRADS.name,
  description: SAMPLED_GRADS.description,
  pick: (given) => isOwn(given) || given.pullback !== undefined ? given : undefined,
  identify(given): unknown {
    if (!isOwn(given)) return (given as WithPullback).pullback;
    const oracle = SAMPLED_GRADS.identify(given.sampledGrads);
    return oracle === "plain" ? LOSS_TERMS.identify(given.lossTerms) : oracle;
  },
  standIn: ({ size }) => () => feed([size], () => {}),
  restrict: (whole, { select }) => (draw) => select(whole(draw)),
  trace(value, context): (draw: Draw) => Tensor {
    if (isOwn(value())) {
      const own = () => value() as WithSampledGrads;
      const gradient = SAMPLED_GRADS.trace(() => own().sampledGrads, context);
      const terms = LOSS_TERMS.trace(() => own().lossTerms, context);
      return () => gradient(context.params.flat).square().mul(terms);
    }
    const { lossKind, outputs, pullback } = value() as WithPullback;
    return (draw) => {
      const [residual, factor] = sampledResidual(lossKind, outputs, draw);
      return pullback(residual).square().mul(factor);
    };
  },
};

/**
 * The Gauss-Newton-Bartlett estimator, B·ĝ², where ĝ is the gradient of the mean of B loss terms against targets
 * drawn from the model itself. It is never negative, its mean is the diagonal of the Gauss-Newton matrix, and it
 * costs one backward pass. The square of the ordinary gradient is no substitute.
 *
 * It needs an objective from `bindModel` with a built-in loss, or else `sampledGrads` and `lossTerms`. To choose
 * the targets, pass `draws: { labels }`, or `draws: { noise }` for a squared error.
 *
 * Algorithm 2 of Liu, Li, Hall, Liang and Ma, "Sophia", 2023.
 *
 * @example Two equally likely classes have the curvature ¼x².
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { gaussNewtonBartlett } from "@gradus/curvature/estimators";
 * import { bindModel, createParams, mlp } from "@gradus/nn";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const model = mlp([1, 2]);
 * const params = createParams(device, model, { weights: "zeros" });
 * using objective = bindModel(model, params, { loss: "crossEntropy", batchSize: 1 });
 * objective.setBatch([6], [0]);
 * const diagonal = await gaussNewtonBartlett().estimate(params, objective);
 * assertEquals(diagonal["linear1.weight"], Float32Array.of(9, 9));
 * ```
 */
export function gaussNewtonBartlett(): Estimator<WithPullback | WithSampledGrads> {
  return defineEstimator<Given>("gaussNewtonBartlett", { signed: false }, (step, samples) => {
    const sampler = step.need(SAMPLER);
    return meanOfSamples(
      step.layout.size,
      samples,
      (rounds) => sampler((name, make) => step.draw(name, make, rounds)),
    );
  });
}
