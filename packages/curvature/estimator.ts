import type { Extras, NoNeeds, Params } from "@gradus/core";
import { method, option, type OptionRule, resolveOptions, type Step } from "@gradus/core/authoring";
import { type FloatArray, iterate, type Operand, type Tensor, zeros } from "@gradus/kernels";

/** Options of {@linkcode Estimator.estimate}. */
export interface EstimateOptions {
  /** How many independent estimates to average, if they are random. Default 1. */
  readonly samples?: number;
  /** Seeds the random draws. Default 0. */
  readonly seed?: number;
}

/** A way to estimate the diagonal of the loss's Hessian. Call it alone, or hand it to an optimizer. */
export interface Estimator<Needs = NoNeeds> {
  /** Tells it from methods and transforms. */
  readonly kind: "estimator";
  /** Its name. */
  readonly name: string;
  /** Whether its entries can be negative. */
  readonly signed: boolean;
  /** For authors of methods: the flat estimate inside a step, as the mean of `samples` (default 1) if it is random. */
  readonly trace: (step: Step<Needs>, samples?: number) => Tensor;
  /** The estimate at `params`, by tensor. Each call compiles a program, so keep it out of a training loop. */
  readonly estimate: (
    params: Params,
    needs: Needs & Extras,
    options?: EstimateOptions,
  ) => Promise<Record<string, FloatArray>>;
}

export function defineEstimator<Needs>(
  name: string,
  { signed }: { readonly signed: boolean },
  rule: (step: Step<Needs>, samples: number) => Tensor,
): Estimator<Needs> {
  const trace: Estimator<Needs>["trace"] = (step, samples = 1) =>
    step.check("the curvature estimate", rule(step, samples));

  const estimate: Estimator<Needs>["estimate"] = async (params, needs, options = {}) => {
    const { samples, seed } = resolveOptions(`an estimate by ${name}`, options, {
      samples: option.integer("[1, ∞)", 1),
      seed: option.integer("[0, 4294967296)", 0),
    });
    // A method that stands still brings the needs, the draws and the guard.
    using optimizer = method<unknown>(name, (nothing, step) => {
      step.slot("diagonal").set(trace(step as Step<Needs>, samples));
      return nothing;
    }).init(params, { seed });
    await optimizer.stepAsync(zeros([params.layout.size]), needs);
    return params.layout.unpack(await optimizer.state[`${name}.diagonal`].read());
  };
  return Object.freeze({ kind: "estimator", name, signed, trace, estimate });
}

/** The mean of `count` flat samples. `sample` gets the rounds to pass to `step.draw`, if there are several. */
export function meanOfSamples(
  size: number,
  count: number,
  sample: (rounds?: { readonly round: Operand; readonly of: number }) => Tensor,
): Tensor {
  if (count === 1) return sample();
  const [total] = iterate(
    [zeros([size])],
    { times: count },
    ([sum], round) => [sum.add(sample({ round, of: count }))],
  );
  return total.div(count);
}

/** The rule for an `estimator` option. The fallback's needs are the default of the caller's `Needs`. */
export function estimatorOption<Needs>(
  fallback?: { readonly kind: "estimator" },
): OptionRule<Estimator<Needs>> {
  return option.custom(
    "an estimator, such as hutchinson() or hesScale()",
    (given) => (given as Estimator | undefined)?.kind === "estimator",
    fallback as Estimator<Needs> | undefined,
  );
}
