import { checkKind, method } from "./define.ts";
import { type Hyper, option, resolveOptions } from "./options.ts";
import type { Method } from "./protocol.ts";

/** Options of {@linkcode averageWeights}. */
export interface AverageWeightsOptions {
  /** The decay of a bias-corrected moving average, or `"uniform"` for the plain mean. Default 0.999. */
  readonly decay?: Hyper | "uniform";
  /** The number of steps to leave out at the start, during which the average is the weights themselves. Default 0. */
  readonly after?: number;
}

/** Trains as `inner` does and keeps an average of the weights, which `optimizer.evaluationParams()` returns. */
export function averageWeights<Needs>(
  inner: Method<Needs>,
  options: AverageWeightsOptions = {},
): Method<Needs> {
  checkKind("averageWeights", "method", inner);
  const { decay, after } = resolveOptions("averageWeights", options, {
    decay: (given, refuse) => given === "uniform" ? given : option.hyper("[0, 1)", 0.999)(given, refuse),
    after: option.integer("[0, ∞)", 0),
  });
  return method("averageWeights", (g, step) => {
    const change = inner.update(g, step);
    const terms = step.count.sub(after).maximum(1);
    const beta = decay === "uniform" ? undefined : step.at(decay);
    const share = beta?.sub(1).div(terms.mul(beta.log().maximum(-1000)).expm1()) ?? terms.reciprocal();
    const average = step.slot("average", { init: step.params });
    average.set(average.value.add(step.params.add(change).sub(average.value).mul(share)));
    step.evaluateAt(average.stored);
    return change;
  }, { anyMagnitude: inner.anyMagnitude });
}
