import { cpu, type FloatArray } from "@gradus/kernels";
import { checkKind } from "./define.ts";
import { finiteDifferenceHvp } from "./finite_difference.ts";
import { option, resolveOptions, show } from "./options.ts";
import { parameters } from "./params.ts";
import type { Method } from "./protocol.ts";
import type { WithGradAt, WithHvp, WithLoss, WithLossAt } from "./standard_needs.ts";

/** A function's value and gradient at one point. */
export interface Evaluation {
  /** The value. */
  readonly loss: number;
  /** One derivative for each coordinate. */
  readonly gradient: ArrayLike<number>;
}

/** Options of {@linkcode minimize}. */
export interface MinimizeOptions {
  /** Any method that can do with values and gradients. Hessian-vector products come from finite differences. */
  readonly method: Method<WithLoss & WithLossAt & WithGradAt & WithHvp>;
  /** The most steps to take. Default 1000. */
  readonly steps?: number;
  /** It stops once no derivative is larger than this. Default 1e-8. */
  readonly tolerance?: number;
}

/** Where {@linkcode minimize} ended. */
export interface Minimum extends Evaluation {
  /** The point. For a method that averages, it is the average. */
  readonly x: Float64Array;
  /** The steps taken. */
  readonly steps: number;
  /** Whether the gradient there is within the tolerance. */
  readonly converged: boolean;
}

/**
 * Minimises a function given on plain arrays, in float64 on the CPU.
 *
 * @example
 * ```ts
 * import { minimize } from "@gradus/core";
 * import { adam } from "@gradus/first-order";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * const bowl = ([x, y]: Float64Array) => ({ loss: (x - 1) ** 2 + 10 * y ** 2, gradient: [2 * (x - 1), 20 * y] });
 * const { x } = await minimize(bowl, [5, 5], { method: adam({ lr: 0.1 }) });
 * assertAlmostEquals(x[0], 1, 1e-6);
 * ```
 */
export async function minimize(
  f: (x: Float64Array) => Evaluation,
  start: ArrayLike<number>,
  options: MinimizeOptions,
): Promise<Minimum> {
  const { method, steps, tolerance } = resolveOptions("a minimisation", options, {
    method: (given) => (checkKind("a minimisation", "method", given), given as MinimizeOptions["method"]),
    steps: option.integer("[0, ∞)", 1000),
    tolerance: option.number("[0, ∞)", 1e-8),
  });
  function evaluate({ x }: Record<string, FloatArray>): Evaluation {
    const result = f(Float64Array.from(x));
    if (typeof result?.loss !== "number" || result.gradient?.length !== start.length) {
      throw new TypeError(
        `Cannot minimise: the function must return { loss, gradient } with ${start.length} derivatives, got ${
          show(result)
        }`,
      );
    }
    return { loss: result.loss, gradient: Float64Array.from(result.gradient) };
  }
  const isFlat = ({ gradient }: Evaluation) =>
    Array.from(gradient).every((slope) => Math.abs(slope) <= tolerance);
  const gradAt = (point: Record<string, FloatArray>) => ({ x: evaluate(point).gradient });
  const lossAt = (point: Record<string, FloatArray>) => evaluate(point).loss;
  const hvp = finiteDifferenceHvp(gradAt, { relativeStep: 1e-5 });

  using device = await cpu({ dtype: "f64" });
  const params = parameters(device, { x: { shape: [start.length], data: start } });
  using optimizer = method.init(params);
  while (optimizer.calls < steps) {
    const here = evaluate(params.readSync());
    if (isFlat(here)) break;
    optimizer.step({ x: here.gradient }, { loss: here.loss, lossAt, gradAt, hvp });
  }
  const point = optimizer.evaluationParams().readSync();
  const end = evaluate(point);
  return { ...end, x: point.x as Float64Array, steps: optimizer.calls, converged: isFlat(end) };
}
