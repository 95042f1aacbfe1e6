import type { Method } from "@gradus/core";
import {
  checkKind,
  method,
  option,
  type OptionRule,
  resolveOptions,
  type Step,
} from "@gradus/core/authoring";
import { type Tensor, where } from "@gradus/kernels";
import { type Network, networkNeed, requireLayers, type WithNetwork } from "@gradus/nn/layers";
import { midpoint, secantBackward } from "./_secant_backward.ts";

/** Options of {@linkcode integratedGradients}. */
export interface IntegratedGradientsOptions {
  /** `"ag1"` and `"ag2"` (the default) look ahead to where the base method would step; `"ag3"` looks back. */
  readonly variant?: "ag1" | "ag2" | "ag3";
  /**
   * For AG-1 and AG-2, their Linear forms: layers use the mean of their inputs, and of their weights, at the two points.
   * AG-2 then also rescales each layer's results to their ordinary lengths. They train worse in the paper. Default `false`.
   */
  readonly linear?: boolean;
  /**
   * For AG-1 and AG-2, the gradient of the loss from which the backward pass starts: that at the `"probe"`, as the
   * paper prints it (the default), or the `"mean"` of those at both points, which is steadier at high rates.
   */
  readonly seed?: "probe" | "mean";
  /** For AG-3, d: the other point is d to 2d − 1 steps old, and 1 gives AG-3-1. Default 45; the paper has 300 for SOAP. */
  readonly window?: number;
}

const SUBJECT = "integrated gradients";
const NETWORK = networkNeed();
const COVERED = [
  "linear",
  "conv2d",
  "activation",
  "maxPool2d",
  "avgPool2d",
  "flatten",
  "layerNorm",
  "rmsNorm",
  "embedding",
] as const;

function networkOf(step: Step<WithNetwork>): Network {
  const network = step.need(NETWORK);
  requireLayers(SUBJECT, network.model, COVERED);
  return network;
}

/** Ḡ as a flat vector. Tensors outside the model keep their part of `g`. */
function flatAverage(g: Tensor, step: Step, byName: Readonly<Record<string, Tensor>>): Tensor {
  const averaged = where(step.frozen, 0, step.layout.join({ ...step.layout.split(g), ...byName }));
  step.metric("averagedGradNorm", averaged.norm());
  return step.check("the averaged gradient", averaged);
}

function lookAhead<Needs>(
  base: Method<Needs>,
  g: Tensor,
  step: Step<Needs & WithNetwork>,
  { variant, linear, seed }: Required<IntegratedGradientsOptions>,
): Tensor {
  const network = networkOf(step);
  const delta = where(step.frozen, 0, base.update(g, step));
  const [here, probe] = [network.trace(), network.trace(step.params.add(delta))];
  const [seedHere, seedAtProbe] = [here, probe].map((traces) => network.seed(traces.at(-1)!.output));
  step.metric("probeLoss", network.loss(probe.at(-1)!.output));
  const start = seed === "mean" ? midpoint(seedHere, seedAtProbe) : seedAtProbe;
  const rescaleTo = linear && variant === "ag2" ? seedHere : undefined;
  const averaged = flatAverage(
    g,
    step,
    secantBackward(here, probe, start, { dtype: step.dtype, linear, rescaleTo }),
  );
  if (variant === "ag1") return delta.abs().mul(averaged.sign()).neg();

  const second = where(step.frozen, 0, base.update(averaged, step.trial()));
  const length = second.abs().sum();
  return second.mul(where(length.gt(0), delta.abs().sum().div(length), 0));
}

function lookBack<Needs>(
  base: Method<Needs>,
  g: Tensor,
  step: Step<Needs & WithNetwork>,
  window: number,
): Tensor {
  const network = networkOf(step);
  const [older, newer] = ["older", "newer"].map((name) => step.slot(name, { init: step.params }));
  if (step.every(window)) {
    older.set(newer.value);
    newer.set(step.params);
  }
  const here = network.trace();
  const seed = network.seed(here.at(-1)!.output);
  const averaged = secantBackward(here, network.trace(older.value), seed, { dtype: step.dtype });
  return base.update(flatAverage(g, step, averaged), step);
}

/**
 * Feeds a method the gradient averaged between two points of the parameters, Ḡ. Both run forward on the same batch,
 * and the backward pass takes each activation's secant between them in place of its slope. It is for experiments on
 * very deep, narrow networks: gains are erratic, and shallow networks have none.
 *
 * ```text
 * AG-1, AG-2:  Δ = base(g), whose state is kept; Ḡ is between w and the probe w + Δ
 * AG-1:        w ← w − |Δ|·sign(Ḡ)
 * AG-2:        w ← w + Δ₂·‖Δ‖₁/‖Δ₂‖₁, with Δ₂ = base(Ḡ) from the old state
 * AG-3:        w ← w + base(Ḡ), with Ḡ between w and an older snapshot
 * ```
 *
 * The paper advises against momentum under AG-1 and AG-2. Ḡ comes from the model and the latest batch, whatever was done
 * to the gradient, so put clipping inside `base`. Pooling and norms take their ordinary backward pass;
 * attention and residual blocks are refused. It reports `averagedGradNorm`, and when it looks ahead `probeLoss`.
 *
 * "Efficient Parameter-Space Integrated Gradients for Deep Network Optimization", an anonymous submission to ICLR 2026
 * that was withdrawn. It has no code; the README lists how its unclear passages are read.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { rmsprop } from "@gradus/first-order";
 * import { integratedGradients } from "@gradus/integrated-gradients";
 * import { bindModel, createParams, mlp } from "@gradus/nn";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * const model = mlp([2, 8, 8, 8, 2], { activation: "tanh" });
 * const params = createParams(device, model, { weights: "lecunUniform" });
 * using optimizer = integratedGradients(rmsprop({ lr: 3e-3 }), { variant: "ag2" }).init(params);
 * using objective = bindModel(model, params, { loss: "crossEntropy", batchSize: 4 });
 * objective.setBatch([0, 0, 0, 1, 1, 0, 1, 1], [0, 1, 1, 0]);
 * for (let i = 0; i < 200; i++) optimizer.step(objective);
 * assertLess((await optimizer.metrics()).loss, 0.05);
 * ```
 *
 * @param base The method that takes the steps.
 */
export function integratedGradients<Needs>(
  base: Method<Needs>,
  options: IntegratedGradientsOptions = {},
): Method<Needs & WithNetwork> {
  checkKind(SUBJECT, "method", base);
  const looksBack = options?.variant === "ag3";
  const onlyIf = <Value>(applies: boolean, rule: OptionRule<Value>): OptionRule<Value> => (given, refuse) =>
    applies || given === undefined
      ? rule(given, refuse)
      : refuse(`left out for "${options.variant ?? "ag2"}"`);
  const resolved = resolveOptions(SUBJECT, options, {
    variant: option.choice(["ag1", "ag2", "ag3"], "ag2"),
    linear: onlyIf(!looksBack, option.boolean(false)),
    seed: onlyIf(!looksBack, option.choice(["probe", "mean"], "probe")),
    window: onlyIf(looksBack, option.integer("[1, ∞)", 45)),
  });
  return method<Needs & WithNetwork>(
    "integratedGradients",
    (g, step) => looksBack ? lookBack(base, g, step, resolved.window) : lookAhead(base, g, step, resolved),
  );
}
