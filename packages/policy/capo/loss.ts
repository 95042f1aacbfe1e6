import { option, resolveOptions } from "@gradus/core/authoring";
import { logSoftmax, oneHot, Tensor, where } from "@gradus/kernels";
import { checkShape, describe } from "../_shapes.ts";
import { TEMPERATURE } from "./options.ts";

/** The inputs of {@linkcode capoLoss}. */
export interface CapoLossInputs {
  /** The logits being trained, `[B, T, K]`. */
  readonly logits: Tensor;
  /** The sampled ids, `[B, T]`. */
  readonly actions: Tensor;
  /** One advantage for each sequence, `[B]`. */
  readonly advantages: Tensor;
  /** The mask's `weights`, `[B, T]`. They make this the loss of CAPO, Dr.CAPO or ReinCAPO. */
  readonly weights: Tensor;
  /** ln π_old(a) under the policy that sampled, `[B, T]`. By default that is the present one. */
  readonly oldLogProbs?: Tensor;
}

/** Options of {@linkcode capoLoss}. */
export interface CapoLossOptions {
  /** ε, which bounds the ratio ρ to 1 ± ε. Default 0.2. */
  readonly clip?: number;
  /** The temperature at which the tokens were sampled. Default 1. */
  readonly temperature?: number;
}

/**
 * The clipped surrogate loss over accepted tokens, as a scalar to differentiate. The logits of the other tokens
 * get a gradient of exactly 0, whatever they hold.
 *
 * ```text
 * ρ = π(a)/π_old(a)        loss = −Σ weight · min(ρA, clip(ρ, 1 − ε, 1 + ε)·A)
 * ```
 */
export function capoLoss(inputs: CapoLossInputs, options: CapoLossOptions = {}): Tensor {
  const { clip, temperature } = resolveOptions("CAPO's loss", options, {
    clip: option.number("(0, ∞)", 0.2),
    temperature: TEMPERATURE,
  });
  const { logits, actions, advantages, weights, oldLogProbs } = inputs;
  const action = "take CAPO's loss";
  if (!(logits instanceof Tensor) || logits.rank !== 3) {
    throw new TypeError(`Cannot ${action}: "logits" must be a tensor of three axes, got ${describe(logits)}`);
  }
  const [sequences, length, vocabulary] = logits.shape;
  checkShape(action, "actions", actions, [sequences, length]);
  checkShape(action, "advantages", advantages, [sequences]);
  checkShape(action, "weights", weights, [sequences, length]);
  if (oldLogProbs) checkShape(action, "oldLogProbs", oldLogProbs, [sequences, length]);

  // Selecting, not multiplying, since 0·NaN is NaN.
  const accepted = weights.gt(0);
  const logPolicy = logSoftmax(where(accepted.expandDims(-1), logits, 0).div(temperature));
  const logProbs = where(oneHot(where(accepted, actions.cast("float"), 0), vocabulary), logPolicy, 0).sum(-1);
  const ratio = where(accepted, logProbs.sub((oldLogProbs ?? logProbs).stopGradient()), 0).exp();
  const advantage = where(accepted, advantages.expandDims(-1), 0);
  const surrogate = ratio.mul(advantage).minimum(ratio.clamp(1 - clip, 1 + clip).mul(advantage));
  return surrogate.dot(weights.stopGradient()).neg();
}
