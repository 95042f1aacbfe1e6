// The one rule behind Intentional TD, Q and PG.

import type { Hyper, Method, WithDelta } from "@gradus/core";
import { method, needs, option, resolveOptions, type Step } from "@gradus/core/authoring";
import { constant, type Tensor } from "@gradus/kernels";
import { eligibilityTrace } from "./_trace.ts";
import type { IntentionalOptions } from "./intentional.ts";

/** What tells the three methods apart. */
export interface Variant {
  readonly name: string;
  readonly title: string;
  readonly eta: number;
  readonly normalize: boolean;
}

type SignalOptions = Required<
  Pick<IntentionalOptions, "clip" | "clipMult" | "betaClip" | "clipInit" | "normalize" | "betaNorm">
>;

/** γλ. It is also the decay of a mean, so it must stay below 1. */
function traceDecay(title: string, gamma: Hyper, lambda: Hyper): Hyper {
  const at = (value: Hyper, call: number) => typeof value === "number" ? value : value(call);
  function product(call: number): number {
    const decay = at(gamma, call) * at(lambda, call);
    if (decay < 1) return decay;
    throw new RangeError(`Cannot create ${title}: "gamma" times "lambda" must be below 1, got ${decay}`);
  }
  return typeof gamma === "number" && typeof lambda === "number" ? product(0) : product;
}

function clipped(delta: Tensor, step: Step, { clip, clipMult, betaClip, clipInit }: SignalOptions): Tensor {
  if (clip === "none") return delta;
  if (clip === "unit") return delta.clamp(-1, 1);
  const [slot, beta] = [step.slot("c", { shape: [], init: clipInit }), step.at(betaClip)];
  const c = slot.set(slot.value.mul(beta).add(delta.square().mul(beta.complement())).flushSubnormals());
  const cap = c.div(step.debias(betaClip)).sqrt().mul(step.at(clipMult));
  return delta.clamp(cap.neg(), cap);
}

/** The TD error as the update uses it: clipped, and for a policy in units of its usual size. */
function signalOf(step: Step<WithDelta>, options: SignalOptions): Tensor {
  const s = clipped(step.need(needs.delta), step, options);
  return options.normalize ? s.div(step.average("size", s.abs(), options.betaNorm).maximum(1e-12)) : s;
}

export function intentional(variant: Variant, given: IntentionalOptions): Method<WithDelta> {
  const { eta, gamma, lambda, beta2, eps, rmsprop, sigma, guardBeta, maxLr, ...shaping } = resolveOptions(
    variant.title,
    given,
    {
      eta: option.hyper("[0, ∞)", variant.eta),
      gamma: option.hyper("[0, 1]", 0.99),
      lambda: option.hyper("[0, 1]", 0.8),
      beta2: option.hyper("[0, 1)", 0.999),
      eps: option.hyper("(0, ∞)", 1e-8),
      clip: option.choice(["adaptive", "unit", "none"], "adaptive"),
      clipMult: option.hyper("(0, ∞)", 20),
      betaClip: option.hyper("[0, 1)", 0.9998),
      clipInit: option.number("[0, ∞)", 0),
      normalize: option.boolean(variant.normalize),
      betaNorm: option.hyper("[0, 1)", 0.9998),
      rmsprop: option.boolean(true),
      sigma: option.boolean(true),
      guardBeta: option.optional(option.hyper("[0, 1)")),
      maxLr: option.optional(option.hyper("(0, ∞)")),
    },
  );
  const decay = traceDecay(variant.title, gamma, lambda);

  return method<WithDelta>(variant.name, (g, step) => {
    const rho = rmsprop
      ? step.average("v", g.square(), beta2).sqrt().add(step.at(eps)).reciprocal()
      : constant(1);
    const z = eligibilityTrace(g, step, step.at(decay));
    const direction = rho.mul(z);

    // Roots are taken before products, which could overflow.
    let reach = direction.dot(z);
    if (sigma) reach = step.average("sigma", rho.dot(g.square()), decay).sqrt().mul(reach.sqrt());
    if (guardBeta !== undefined) {
      reach = reach.maximum(reach.sqrt().mul(step.average("reach", reach, guardBeta).sqrt()));
    }
    let alpha = step.at(eta).div(reach.maximum(1e-8));
    if (maxLr !== undefined) alpha = alpha.minimum(step.at(maxLr));

    const signal = signalOf(step, shaping);
    step.metric("lr", alpha);
    step.metric("signal", signal);
    return direction.mul(alpha.mul(signal));
  });
}
