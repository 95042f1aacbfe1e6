// TD(λ) and True Online TD(λ) with a step size for each feature, and the trace h = dw/d(ln α) that learning those
// takes. They update along the previous features, which the state keeps as "x".

import type { Slot, Step } from "@gradus/core/authoring";
import { type Operand, type Tensor, where } from "@gradus/kernels";
import { type Sample, swapPrediction } from "./_dense.ts";

interface Discounts {
  readonly gamma: number;
  readonly lambda: number;
}

interface BaseOptions extends Discounts {
  /** Has h follow the weights' effect on the bootstrapped target too. */
  readonly throughBootstrap?: boolean;
}

/** The previous features, the TD error of the weights now, and how far those have moved the last prediction. */
export function transition(
  { x: next, outcome: reward }: Sample,
  step: Step,
  gamma: number,
): { x: Tensor; delta: Tensor; drift: Tensor } {
  const features = step.slot("x");
  features.set(next);
  const [v, vNext] = [step.params.dot(features.stored), step.params.dot(next)];
  const delta = step.check("the TD error", reward.add(vNext.mul(gamma)).sub(v));
  return { x: features.stored, delta, drift: v.sub(swapPrediction(step, vNext)) };
}

/** Keeps a trace, unless the episode ends. Returns `value` either way. */
export function keepTrace(trace: Slot, value: Tensor, { terminal }: Sample): Tensor {
  trace.set(where(terminal, 0, value.flushSubnormals()));
  return value;
}

export function tdBase(
  sample: Sample,
  step: Step,
  alpha: Tensor,
  { gamma, lambda, throughBootstrap }: BaseOptions,
): { change: Tensor } {
  const { x, delta } = transition(sample, step, gamma);
  const [trace, h] = [step.slot("z"), step.slot("h")];
  const scaled = alpha.mul(keepTrace(trace, trace.stored.mul(gamma * lambda).add(x), sample));
  const slope = throughBootstrap ? x.sub(sample.x.mul(gamma)) : x;
  const change = scaled.mul(delta);
  h.set(scaled.mul(slope).complement().maximum(0).mul(h.stored).add(change));
  return { change };
}

/** The weights' part of True Online TD(λ), with its dutch trace z and the error δ′ = r + γV′ − vOld. */
export function trueOnlineWeights(
  sample: Sample,
  step: Step,
  alpha: Operand,
  { gamma, lambda }: Discounts,
): { change: Tensor; error: Tensor; z: Tensor; fresh: Tensor; correction: Tensor } {
  const { x, delta, drift } = transition(sample, step, gamma);
  const trace = step.slot("z");
  const fresh = x.mul(alpha).mul(trace.stored.dot(x).mul(gamma * lambda).complement());
  const z = keepTrace(trace, trace.stored.mul(gamma * lambda).add(fresh), sample);
  const [error, correction] = [delta.add(drift), x.mul(alpha).mul(drift)];
  return { change: z.mul(error).sub(correction), error, z, fresh, correction };
}

export function trueOnlineBase(
  sample: Sample,
  step: Step,
  alpha: Tensor,
  options: BaseOptions,
): { change: Tensor; error: Tensor } {
  const { gamma, lambda, throughBootstrap } = options;
  const { change, error, z, fresh, correction } = trueOnlineWeights(sample, step, alpha, options);
  const [trace, h, hOld] = ["zBar", "h", "hOld"].map((name) => step.slot(name));
  const x = step.slot("x").stored;
  const rate = alpha.mul(x.square());
  const zBar = keepTrace(trace, trace.stored.mul(rate.complement()).mul(gamma * lambda).add(fresh), sample);
  const kept = rate.complement().add(throughBootstrap ? z.mul(sample.x).mul(gamma) : 0);
  h.set(kept.mul(h.stored).add(rate.sub(z.mul(x)).mul(hOld.stored)).add(zBar.mul(error)).sub(correction));
  hOld.set(h.stored);
  return { change, error };
}
