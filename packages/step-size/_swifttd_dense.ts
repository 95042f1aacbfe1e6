import type { Step } from "@gradus/core/authoring";
import { constant, type Tensor, where } from "@gradus/kernels";
import { type Sample, swapPrediction } from "./_dense.ts";
import { SMALLEST_DIVISOR, type SwiftTdSettings } from "./_swifttd_settings.ts";
import { trueOnlineBase } from "./_td_bases.ts";

/** min(1, η/τ). */
function boundFactor(tau: Tensor, eta: number): Tensor {
  return constant(eta).div(tau.maximum(eta));
}

/** One step of SwiftTD: the change to the weights, and the TD error. */
export function swiftTdStep(
  { x, outcome: reward, terminal }: Sample,
  step: Step,
  { gamma, lambda, alpha0, theta, eta, decay, alphaMin }: SwiftTdSettings,
  onBound: "active" | "all" = "active",
): { change: Tensor; delta: Tensor } {
  const [z, zDelta, zBar, p, h, hTemp] = ["z", "zDelta", "zBar", "p", "h", "hTemp"].map((name) =>
    step.slot(name)
  );
  const beta = step.slot("beta", { init: Math.log(alpha0) });
  const vDelta = step.slot("vDelta", { shape: [] });

  // Credit the error to the past.
  const v = step.params.dot(x);
  const delta = step.check("the TD error", reward.add(v.mul(gamma)).sub(swapPrediction(step, v)));
  const correction = zDelta.value.mul(vDelta.value);
  const change = delta.mul(z.value).sub(correction);
  // A larger pull would reach a clamp of β anyway, and could overflow in the division.
  const pull = delta.sub(vDelta.value).mul(theta).mul(p.value).clamp(-1e8, 1e8);
  const moved = beta.value.add(pull.div(beta.value.exp().maximum(SMALLEST_DIVISOR)));
  beta.set(moved.clamp(Math.log(alphaMin), Math.log(eta)));
  let hOld = h.value;
  h.set(step.check("the trace h", hTemp.value.add(delta.mul(zBar.value)).sub(correction)));
  for (const trace of [z, zBar, p]) trace.set(trace.value.mul(gamma * lambda).flushSubnormals());

  // Bound the step on the new features.
  const alpha = beta.value.exp();
  const tau = alpha.dot(x.square());
  step.require(tau.isFinite(), "the features times their step sizes overflow");
  const b = z.value.dot(x);
  vDelta.set(change.dot(x));
  zDelta.set(alpha.mul(x).mul(boundFactor(tau, eta)));
  const isOver = tau.gt(eta);
  beta.set(beta.value.add(where(isOver, x.square().mul(Math.log(decay)), 0)));
  if (onBound === "active") {
    const isCleared = isOver.mul(x.eq(0).not());
    hOld = where(isCleared, 0, hOld);
    for (const trace of [h, zBar]) trace.set(where(isCleared, 0, trace.value));
  }

  // Add them to the traces.
  z.set(z.value.add(zDelta.value.mul(b.complement())));
  p.set(p.value.add(hOld.mul(x)));
  zBar.set(zBar.value.add(zDelta.value.mul(b.complement().sub(zBar.value.mul(x)))));
  hTemp.set(h.value.sub(hOld.mul(x).mul(z.value.sub(zDelta.value))).sub(h.value.mul(zDelta.value).mul(x)));
  if (onBound === "all") { for (const trace of [h, hTemp, zBar]) trace.set(where(isOver, 0, trace.value)); }
  for (const trace of [z, zBar, p]) trace.set(where(terminal, 0, trace.value));
  return { change, delta };
}

/** One step of the authors' code of April 2024, which bounds the step on the previous features. */
export function preprintStep(
  sample: Sample,
  step: Step,
  { gamma, lambda, alpha0, theta, eta, decay }: SwiftTdSettings,
  eps: number,
): Tensor {
  const beta = step.slot("beta", { init: Math.log(alpha0) });
  const [p, h] = [step.slot("p"), step.slot("h")];
  const x = step.slot("x").stored;
  const alpha = beta.stored.exp();
  const tau = alpha.dot(x.square());
  p.set(p.value.mul(gamma * lambda).add(h.stored.mul(x)).flushSubnormals());
  const { change, error } = trueOnlineBase(sample, step, alpha.mul(boundFactor(tau, eta)), { gamma, lambda });

  const isOver = tau.gt(eta);
  const isCleared = isOver.mul(x.eq(0).not());
  const learned = beta.stored.add(error.mul(theta).mul(p.value).div(alpha.add(eps))).minimum(0);
  beta.set(where(isOver, beta.stored.add(where(isCleared, Math.log(decay), 0)), learned));
  for (const trace of [h, step.slot("hOld"), step.slot("zBar")]) trace.set(where(isCleared, 0, trace.value));
  p.set(where(isCleared.maximum(sample.terminal), 0, p.value));
  return change;
}
