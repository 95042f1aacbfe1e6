import type { AnyMethod, Method, Optimizer, Params } from "@gradus/core";
import { checkKind } from "@gradus/core/authoring";

/** Starts a method whose needs are not known until it runs: a missing one is then a clear error. */
export function startMethod(method: AnyMethod, params: Params, seed: number): Optimizer {
  checkKind("a training run", "method", method);
  return (method as Method).init(params, { seed });
}
