import type { Tensor } from "@gradus/kernels";
import { checkKind, unscopedMethod } from "./define.ts";
import type { Method, Transform } from "./protocol.ts";
import type { NoNeeds } from "./standard_needs.ts";
import type { Step } from "./step.ts";

/** The needs of several transforms and methods together. */
export type NeedsOfAll<Stages extends readonly unknown[]> = Stages extends
  readonly [{ readonly update: (gradient: Tensor, step: Step<infer Needs>) => Tensor }, ...infer Rest]
  ? Needs & NeedsOfAll<Rest>
  : NoNeeds;

/** Any method, whatever it needs. */
export type AnyMethod = Pick<Method<never>, "kind" | "name" | "update" | "anyMagnitude">;

/**
 * Passes the gradient through transforms, then to a method. The result needs all that they need.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { chain, clipByValue, parameters } from "@gradus/core";
 * import { sgd } from "@gradus/first-order";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2] });
 * using optimizer = chain(clipByValue(1), sgd({ lr: 0.5 })).init(params);
 * optimizer.step({ w: [10, -0.5] });
 * assertEquals((await params.read()).w, Float32Array.of(-0.5, 0.25));
 * ```
 */
export function chain<const Stages extends readonly [...Transform<never>[], AnyMethod]>(
  ...stages: Stages
): Method<NeedsOfAll<Stages>>;
/** Joins transforms into one transform. */
export function chain<const Stages extends readonly [Transform<never>, ...Transform<never>[]]>(
  ...stages: Stages
): Transform<NeedsOfAll<Stages>>;
export function chain(...stages: readonly (Transform<never> | AnyMethod)[]): Transform<never> | AnyMethod {
  const last = stages.at(-1)!;
  for (const stage of stages.slice(0, -1)) {
    checkKind("a chain, whose method must come last", "transform", stage);
  }
  if (last?.kind !== "transform") checkKind("a chain", "method", last);

  // State is named after each stage, so adding one without state does not outdate a checkpoint.
  function update(gradient: Tensor, step: Step<never>): Tensor {
    return stages.reduce((x, { name, update }, i) => {
      const namesakes = stages.slice(0, i).filter((stage) => stage.name === name).length;
      return update(x, namesakes === 0 ? step : step.scope(`${namesakes + 1}`));
    }, gradient);
  }
  const [{ anyMagnitude }, { name }] = [stages[0], last];
  return last.kind === "method"
    ? unscopedMethod(name, update, anyMagnitude)
    : Object.freeze({ kind: "transform", name, update, anyMagnitude });
}
