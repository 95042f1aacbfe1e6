// The rules that AdaDiag runs on a rotated gradient H. Its paper folds the bias correction into the decays,
// which gives the same averages as `step.average`.

import type { Hyper } from "@gradus/core";
import type { Step } from "@gradus/core/authoring";
import type { Tensor } from "@gradus/kernels";

export interface InnerSettings {
  readonly beta1: Hyper;
  readonly beta2: Hyper;
  readonly eps: Hyper;
  readonly clipThreshold: Hyper;
}

const KEEP = { keepDims: true };

function momentum(x: Tensor, step: Step, beta1: Hyper): Tensor {
  return beta1 === 0 ? x : step.average("m", x, beta1);
}

/** H over a rank-1 estimate of its root mean square, clipped; and the row and column sums behind that estimate. */
function factored(
  h: Tensor,
  step: Step,
  { beta2, eps, clipThreshold }: InnerSettings,
): Record<"c" | "r" | "s", Tensor> {
  const squares = h.square().add(step.at(eps));
  const r = step.average("r", squares.sum(1, KEEP), beta2);
  const s = step.average("s", squares.sum(0, KEEP), beta2);
  // Roots come first: with ε = 1e-30, both r·s and r/Σr underflow in float32.
  const c = h.mul(r.sum().sqrt().div(r.sqrt())).div(s.sqrt());
  return { c: c.div(c.square().mean().sqrt().div(step.at(clipThreshold)).maximum(1)), r, s };
}

function adam(h: Tensor, step: Step, { beta1, beta2, eps }: InnerSettings): Tensor {
  return momentum(h, step, beta1).div(step.average("v", h.square(), beta2).sqrt().add(step.at(eps)));
}

function adafactor(h: Tensor, step: Step, settings: InnerSettings): Tensor {
  return momentum(factored(h, step, settings).c, step, settings.beta1);
}

function hfac(h: Tensor, step: Step, settings: InnerSettings): Tensor {
  const [{ beta1 }, [m, n]] = [settings, h.shape];
  const { c, r, s } = factored(h, step, settings);
  const [p, q] = [h.mean(1, KEEP), h.mean(0, KEEP)];
  const a = step.at(beta1).complement().div(step.debias(beta1)).complement();
  const byRow = step.average("u", p, beta1).sub(p).div(r.div(n).sqrt());
  const byColumn = step.average("v", q, beta1).sub(q).div(s.div(m).sqrt());
  return c.add(byRow.add(byColumn).mul(a.div(2)));
}

/** Each maps H to a direction D. Those with a full momentum keep it in the slot "m". */
export const INNER_RULES: Record<
  "adam" | "adafactor" | "hfac",
  (h: Tensor, step: Step, settings: InnerSettings) => Tensor
> = { adam, adafactor, hfac };
