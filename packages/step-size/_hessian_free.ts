import type { Hyper, Transform } from "@gradus/core";
import type { Step } from "@gradus/core/authoring";
import type { Tensor } from "@gradus/kernels";
import { type Blocks, partitionOf } from "./_blocks.ts";
import { logCeiling, type MetaOptions } from "./_meta_options.ts";

interface Settings extends Required<MetaOptions> {
  readonly weightDecay: Hyper;
  readonly blocks: Blocks;
  readonly meta: Transform;
}

/** One step of Algorithm 3 along `direction`. The trace follows the weights' change, or else `traced`. */
export function hessianFreeStep(
  g: Tensor,
  step: Step,
  { alpha0, metaLr, gamma, maxLr, weightDecay, blocks, meta }: Settings,
  { direction, traced }: { readonly direction: Tensor; readonly traced?: Tensor },
): Tensor {
  const partition = partitionOf(blocks, step.layout);
  const h = step.slot("h");
  const logAlpha = step.slot("beta", { shape: partition.shape, init: Math.log(alpha0) });
  const ceiling = logCeiling(step, maxLr, weightDecay);
  const beta = logAlpha.stored.minimum(ceiling);
  const alpha = partition.spread(beta.exp());
  const kappa = step.at(weightDecay);

  const z = step.check("the meta-gradient", partition.sum(h.stored.mul(g)));
  const change = direction.add(step.params.mul(kappa)).mul(alpha.neg());
  const kept = kappa.mul(alpha).complement().mul(step.at(gamma));
  h.set(h.stored.mul(kept).add(traced?.mul(alpha.neg()) ?? change).flushSubnormals());

  const metaStep = step.scope("meta", { layout: partition.layout, params: beta });
  const move = meta.update(z, metaStep).mul(step.at(metaLr));
  // A frozen block has z = 0, and momentum alone would go on moving its step size for thousands of steps.
  const isLive = partition.isLive?.(step.frozen) ?? 1;
  logAlpha.set(beta.sub(move.mul(isLive)).minimum(ceiling));

  step.gauge("lr", beta.mean().exp());
  if (blocks !== "all") {
    const { layout } = metaStep;
    metaStep.gauge("lr", layout.sum(beta.div(layout.spread(({ size }) => size || 1))).exp());
  }
  return change;
}
