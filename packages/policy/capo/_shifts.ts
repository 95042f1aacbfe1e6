// CAPO's two curvature measures, and the verdict on them.

import { arange, type Device, full, iterate, type Tensor, where, zeros } from "@gradus/kernels";
import { rowMeans } from "./_row_means.ts";
import type { StepModel } from "./_step_model.ts";
import type { Tokens } from "./_tokens.ts";
import { sequencesPerVerdict, type Settings } from "./options.ts";

/** One entry for each verdict. */
export interface Shifts {
  readonly mH: Tensor;
  readonly mF: Tensor;
}

/** What a trial step depends on beside the tokens. */
export interface Trial {
  readonly device: Device;
  readonly settings: Settings;
  readonly model: StepModel;
  readonly lr: Tensor;
}

/** For a change w of the top logits: s = u·w, and c = A·(s² − Var_p w). */
function curvature({ u, p, advantage }: Tokens, w: Tensor): { s: Tensor; c: Tensor } {
  const s = u.mul(w).sum(1);
  const variance = p.mul(w.sub(p.mul(w).sum(1, { keepDims: true })).square()).sum(1);
  return { s, c: advantage.mul(s.square().sub(variance)) };
}

function tokenShifts(tokens: Tokens, { model, lr }: Trial): Shifts {
  const { s, c } = curvature(tokens, model.logitChange(tokens).mul(lr));
  return { mH: tokens.advantage.mul(s).add(c.div(2)), mF: s.square().div(2) };
}

/** The shifts of one trial step on the mean gradient of whole sequences. */
function pooledShifts(tokens: Tokens, { device, settings, model, lr }: Trial): Shifts {
  const { mean: gradient } = rowMeans(tokens, tokens.usable, settings.vocabulary, device);
  const update = model.direction(gradient).mul(lr);
  const { s, c } = curvature(tokens, update.take(tokens.ids).mul(tokens.h.expandDims(1)).sum(2));
  const bySequence = (x: Tensor) => x.reshape([-1, settings.length]).sum(1);
  const lengths = bySequence(tokens.usable);
  const mean = (x: Tensor) => bySequence(x).div(lengths.maximum(1)).sum().div(lengths.gt(0).sum().maximum(1));
  return { mH: gradient.dot(update).add(mean(c).div(2)), mF: mean(s.square()).div(2) };
}

export function shifts(tokens: Tokens, trial: Trial): Shifts {
  const { settings } = trial;
  if (settings.granularity === "token") return tokenShifts(tokens, trial);
  const times = settings.sequences / sequencesPerVerdict(settings);
  if (times === 1) return pooledShifts(tokens, trial);
  // One after another, since each takes a gradient of the whole layer.
  const size = tokens.valid.size / times;
  const [mH, mF] = iterate([zeros([times]), zeros([times])], { times }, ([mH, mF], round) => {
    const rows = arange(size).add(round.mul(size));
    const part = Object.fromEntries(Object.entries(tokens).map(([name, x]) => [name, x.take(rows)]));
    const [found, isHere] = [pooledShifts(part as Tokens, trial), arange(times).eq(round)];
    return [where(isHere, found.mH, mH), where(isHere, found.mF, mF)];
  });
  return { mH, mF };
}

/** 1 for each accepted token, `[N]`. A token that is not finite condemns all that share its verdict. */
export function verdict({ mH, mF }: Shifts, tokens: Tokens, { deltaF, deltaH, band }: Settings): Tensor {
  const below = (x: Tensor, bound: number) => Math.fround(bound) === Infinity ? full([], 1) : x.lt(bound);
  const aboveLow = band === "nonnegative" ? mH.ge(0) : below(mH.neg(), band === "symmetric" ? deltaH : -band);
  const passes = mF.isFinite().mul(mH.isFinite()).mul(below(mF, deltaF)).mul(below(mH, deltaH)).mul(aboveLow);
  const [valid, usable] = [tokens.valid, tokens.usable].map((x) => x.reshape([mH.size, -1]));
  return valid.mul(passes.flatten().mul(valid.eq(usable).min(1)).expandDims(1)).flatten();
}
