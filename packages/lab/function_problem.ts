import { type Evaluation, finiteDifferenceHvp, parameters } from "@gradus/core";
import { option, resolveOptions, show } from "@gradus/core/authoring";
import type { FloatArray } from "@gradus/kernels";
import { describe, hash } from "./_hash.ts";
import { Owner } from "./_owner.ts";
import { startMethod } from "./_start_method.ts";
import type { Problem, Trial, TrialSetup } from "./problem.ts";

/** Options of {@linkcode functionProblem}. */
export interface FunctionProblemOptions {
  /** The value and the gradient at a point. */
  readonly f: (x: Float64Array) => Evaluation;
  /** Where to start: one point, or a point for each seed. */
  readonly start: ArrayLike<number> | ((seed: number) => ArrayLike<number>);
}

type Named = Record<string, FloatArray>;

function startTrial({ f, start }: FunctionProblemOptions, { device, method, seed }: TrialSetup): Trial {
  const data = typeof start === "function" ? start(seed) : start;
  function evaluate({ x }: Named): Evaluation {
    const result = f(Float64Array.from(x));
    if (typeof result?.loss !== "number" || result.gradient?.length !== x.length) {
      throw new TypeError(
        `Cannot evaluate: "f" must return { loss, gradient } with ${x.length} derivatives, got ${
          show(result)
        }`,
      );
    }
    // The function may reuse its array.
    return { loss: result.loss, gradient: Float64Array.from(result.gradient) };
  }
  const gradAt = (point: Named) => ({ x: evaluate(point).gradient });
  const lossAt = (point: Named) => evaluate(point).loss;
  const hvp = finiteDifferenceHvp(gradAt, device.dtype === "f64" ? { relativeStep: 1e-5 } : {});

  using owned = new Owner();
  const params = owned.add(parameters(device, { x: { shape: [data.length], data } }));
  const optimizer = owned.add(startMethod(method, params, seed));
  const weights = () => optimizer.evaluationParams().read();
  return {
    async advance(steps): Promise<void> {
      for (let i = 0; i < steps; i++) {
        const { loss, gradient } = evaluate(device.kind === "cpu" ? params.readSync() : await params.read());
        const needs = { loss, lossAt, gradAt, hvp, draws: undefined };
        if (device.kind === "cpu") optimizer.step({ x: gradient }, needs);
        else await optimizer.stepAsync({ x: gradient }, needs);
      }
      await optimizer.metrics();
    },
    measure: async () => ({ loss: lossAt(await weights()) }),
    weights,
    [Symbol.dispose]: owned.handOver(),
  };
}

/**
 * The problem of minimising a function on plain arrays. Its one tensor is named `x`, and Hessian-vector
 * products come from finite differences.
 */
export function functionProblem(options: FunctionProblemOptions): Problem {
  const checked = resolveOptions<FunctionProblemOptions>("a function problem", options, {
    f: option.custom("a function", (f) => typeof f === "function"),
    start: option.custom(
      "an array of numbers, or a function of the seed",
      (start) => typeof start === "function" || Array.isArray(start) || ArrayBuffer.isView(start),
    ),
  });
  const { f, start } = checked;
  return {
    kind: "function",
    lossName: "Value",
    fingerprint(): string {
      // The first evaluation stands in for the values that `f` closes over.
      const x = Float64Array.from(typeof start === "function" ? start(0) : start);
      return hash(describe([f, start, x, f(x.slice())]));
    },
    start: (setup) => startTrial(checked, setup),
  };
}
