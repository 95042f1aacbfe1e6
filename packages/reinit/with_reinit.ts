/**
 * Reinitialization on a schedule.
 *
 * @module
 */

import type { Method } from "@gradus/core";
import { checkKind, method, option, resolveOptions, show } from "@gradus/core/authoring";
import type { Reinitializer } from "./reinitializer.ts";

/** Options of {@linkcode withReinit}. Give either `every` or `at`. */
export interface WithReinitOptions {
  /** Reinitializes at calls `every`, 2·`every`, …, counted from 0. */
  readonly every?: number;
  /** Reinitializes at these calls, counted from 0. */
  readonly at?: readonly number[];
  /**
   * Returns the inner method's state and schedules to their start, so a warm-up runs again. Leave it on for
   * methods that keep a copy of the weights, such as Schedule-Free, or they undo the change. Default `true`.
   */
  readonly resetOptimizer?: boolean;
}

/** Gives the latest call so far that reinitializes, or −1. */
function latestOf({ every, at }: WithReinitOptions): (call: number) => number {
  if ((every === undefined) === (at === undefined)) {
    throw new TypeError(
      `Cannot create withReinit: it takes one of "every" and "at", got ${at ? "both" : "neither"}`,
    );
  }
  if (every !== undefined) return (call) => call < every ? -1 : call - call % every;
  const calls = at!.toSorted((a, b) => a - b);
  return (call) => calls.findLast((due) => due <= call) ?? -1;
}

/**
 * Trains with `inner`, and reinitializes between phases. A call that is due rewrites the weights **in place of**
 * a step, since its gradient belongs to the old ones. So a run of a whole number of phases ends on trained
 * weights. If the guard refuses that call, the weights are not rewritten until the next one that is due.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters, warmup } from "@gradus/core";
 * import { adam } from "@gradus/first-order";
 * import { deviationFromIsometry, fire, withReinit } from "@gradus/reinit";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: { shape: [2, 2], data: [5, 1, 0, 2] } });
 * const inner = adam({ lr: warmup({ steps: 10, after: 1e-3 }) });
 * using optimizer = withReinit(inner, fire(), { every: 100 }).init(params);
 * for (let call = 0; call <= 100; call++) optimizer.step({ w: [1, 2, 3, 4] });
 * assertLess((await deviationFromIsometry(params)).w, 1e-6);
 * ```
 */
export function withReinit<Needs>(
  inner: Method<Needs>,
  reinitializer: Reinitializer,
  options: WithReinitOptions,
): Method<Needs> {
  checkKind("withReinit", "method", inner);
  if (reinitializer?.kind !== "reinitializer") {
    throw new TypeError(
      `Cannot create withReinit: expected a reinitializer, such as fire(), got ${show(reinitializer)}`,
    );
  }
  const { resetOptimizer, ...timing } = resolveOptions("withReinit", options, {
    every: option.optional(option.integer("[2, ∞)")),
    at: option.optional(option.custom<readonly number[]>(
      "a list of non-negative integers",
      (x) => Array.isArray(x) && x.every((call) => Number.isInteger(call) && call >= 0),
    )),
    resetOptimizer: option.boolean(true),
  });
  const latest = latestOf(timing);
  const clock = (call: number) => resetOptimizer ? Math.max(call - latest(call) - 1, 0) : call;
  return method("withReinit", (g, step) => {
    if (!step.due((call) => latest(call) === call)) return inner.update(g, step.scope("inner", { clock }));
    if (resetOptimizer) step.scope("inner", { restart: true });
    const rewritten = reinitializer.rewrite(step.params, step.layout);
    return step.check(`the result of ${reinitializer.name}`, rewritten).sub(step.params);
  }, inner);
}
