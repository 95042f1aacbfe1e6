import { type AnyMethod, RefusedStepError } from "@gradus/core";
import { option, type OptionRule, resolveOptions } from "@gradus/core/authoring";
import type { Device, FloatArray } from "@gradus/kernels";
import { formatNumber } from "./_text.ts";
import type { Measurement, Problem } from "./problem.ts";

/** One point of a learning curve. */
export interface Point extends Measurement {
  /** The steps taken. */
  readonly step: number;
  /** The time spent on them, with compilation and without measuring. */
  readonly seconds: number;
}

/** Options of {@linkcode train}. */
export interface TrainOptions {
  /** Where to run. */
  readonly device: Device;
  /** How many steps to take. Default 1000. */
  readonly steps?: number;
  /** How often to measure, at even intervals, beside the start. Default 20. */
  readonly measurements?: number;
  /** Decides the start and every random draw. Default 0. */
  readonly seed?: number;
  /** Whether the result will choose a learning rate: a model is then measured on rows kept from training. */
  readonly search?: boolean;
  /** Called with each point of the curve. */
  readonly onPoint?: (point: Point) => void | Promise<void>;
}

/** How {@linkcode train} went. */
export interface Training {
  /** It diverged if a number stopped being finite, or the loss ended far above where it began. */
  readonly status: "finished" | "diverged";
  /** How it diverged. */
  readonly reason?: string;
  /** The finite measurements. The last is the result. */
  readonly curve: readonly Point[];
  /** The weights at the end, if it finished and the problem gives them. */
  readonly weights?: Record<string, FloatArray>;
}

/** Adaptive methods at too high a rate reach huge losses that stay finite. */
const BLOW_UP = 100;

export const PROBLEM: OptionRule<Problem> = option.custom(
  "a problem from modelProblem, functionProblem or environmentProblem",
  (given) => typeof (given as Problem)?.start === "function",
);

/**
 * Trains one method on a problem, and records its learning curve.
 *
 * @example
 * ```ts
 * import { adam } from "@gradus/first-order";
 * import { cpu } from "@gradus/kernels";
 * import { functionProblem, train } from "@gradus/lab";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * const bowl = functionProblem({ f: ([x]) => ({ loss: x * x, gradient: [2 * x] }), start: [3] });
 * const { curve } = await train(bowl, adam({ lr: 0.1 }), { device, steps: 200 });
 * assertLess(curve.at(-1)!.loss, 1e-6);
 * ```
 */
export async function train(problem: Problem, method: AnyMethod, options: TrainOptions): Promise<Training> {
  resolveOptions("a training run", { problem }, { problem: PROBLEM });
  const { device, steps, measurements, seed, search, onPoint } = resolveOptions("a training run", options, {
    device: option.custom<Device>("from cpu() or webgpu()", (given) => Boolean((given as Device)?.compile)),
    steps: option.integer("[1, ∞)", 1000),
    measurements: option.integer("[1, ∞)", 20),
    seed: option.integer("[0, 4294967296)", 0),
    search: option.boolean(false),
    onPoint: option.custom<Required<TrainOptions>["onPoint"]>(
      "a function",
      (given) => typeof given === "function",
      () => {},
    ),
  });
  using trial = await problem.start({ device, method, seed, search });
  const curve: Point[] = [];
  const diverged = (reason: string): Training => ({ status: "diverged", reason, curve });
  const intervals = Math.min(measurements, steps);
  // An agent has no return to show before it has acted.
  const isMeasuredAtStart = problem.kind !== "environment";
  let [step, seconds] = [0, 0];
  for (let i = isMeasuredAtStart ? 0 : 1; i <= intervals; i++) {
    const next = Math.round(i * steps / intervals);
    if (next > step) {
      const start = performance.now();
      try {
        await trial.advance(next - step);
      } catch (error) {
        if (error instanceof RefusedStepError) return diverged(`By step ${next}: ${error.message}`);
        throw error;
      }
      seconds += (performance.now() - start) / 1000;
    }
    step = next;
    const { loss, score } = await trial.measure();
    if (!Number.isFinite(loss)) return diverged(`The loss was ${loss} at step ${step}`);
    curve.push({ step, seconds, loss, ...Number.isFinite(score) && { score } });
    await onPoint(curve.at(-1)!);
  }
  const [first, last] = [curve[0].loss, curve.at(-1)!.loss];
  if (isMeasuredAtStart && last - first > BLOW_UP * Math.max(Math.abs(first), 1)) {
    return diverged(`The loss grew from ${formatNumber(first)} to ${formatNumber(last)}`);
  }
  return { status: "finished", curve, weights: await trial.weights?.() };
}
