import { type Tensor, where, zeros } from "@gradus/kernels";
import { transform } from "./define.ts";
import { type Hyper, option, resolveOptions } from "./options.ts";
import type { Transform } from "./protocol.ts";
import { screened } from "./screen.ts";
import type { Step } from "./step.ts";
import { TracedStep } from "./trace.ts";

const ANY_MAGNITUDE = { anyMagnitude: true };

function checkedLimit(subject: string, limit: Hyper): Hyper {
  return resolveOptions(subject, { limit }, { limit: option.hyper("(0, ∞)") }).limit;
}

/**
 * PyTorch's factor, min(1, limit/(‖g‖ + 1e-6)), and ‖g‖. Huge entries are summed apart, scaled down (Blue, 1978),
 * so no square overflows.
 */
function clipping(
  g: Tensor,
  limit: Hyper,
  step: Step,
  sum: (x: Tensor) => Tensor,
): { factor: Tensor; norm: Tensor } {
  const [huge, down] = step.dtype === "f32" ? [2 ** 45, 2 ** -80] : [2 ** 480, 2 ** -540];
  function careful(): Tensor[] {
    const isModest = g.abs().lt(huge);
    return [sum(where(isModest, g, 0).square()), sum(where(isModest, 0, g).mul(down).square())];
  }
  function usual(): Tensor[] {
    const squares = sum(g.square());
    return [squares, zeros(squares.shape)];
  }
  const [modest, large] = step instanceof TracedStep
    ? screened(step.device, g, { careful, usual })
    : careful();
  const scale = where(large.gt(0), down, 1);
  const scaledNorm = large.add(modest.mul(scale).mul(scale)).sqrt();
  return {
    factor: step.at(limit).div(scaledNorm.add(scale.mul(1e-6))).mul(scale).minimum(1),
    norm: scaledNorm.div(scale),
  };
}

/**
 * Scales the whole gradient down to a 2-norm of at most `limit`. It reports the norm before clipping as
 * `gradNorm`, and the share of steps that it clipped as `clippedShare`.
 */
export function clipByGlobalNorm(limit: Hyper): Transform {
  const checked = checkedLimit("clipByGlobalNorm", limit);
  return transform("clipByGlobalNorm", (g, step) => {
    const { factor, norm } = clipping(g, checked, step, (x) => x.sum());
    const clipped = step.slot("clipped", { shape: [], dtype: "u32" });
    clipped.set(clipped.value.add(factor.lt(1).cast("u32")));
    step.metric("gradNorm", norm);
    step.gauge("clippedShare", clipped.stored.cast("float").div(step.count.sub(1).maximum(1)));
    return g.mul(factor);
  }, ANY_MAGNITUDE);
}

/** Scales each tensor of the gradient down to a 2-norm of at most `limit`. */
export function clipByTensorNorm(limit: Hyper): Transform {
  const checked = checkedLimit("clipByTensorNorm", limit);
  return transform(
    "clipByTensorNorm",
    (g, step) => g.mul(step.layout.spread(clipping(g, checked, step, (x) => step.layout.sum(x)).factor)),
    ANY_MAGNITUDE,
  );
}

/** Holds each entry of the gradient within ±`limit`. */
export function clipByValue(limit: Hyper): Transform {
  const checked = checkedLimit("clipByValue", limit);
  return transform(
    "clipByValue",
    (g, step) => g.clamp(step.at(checked).neg(), step.at(checked)),
    ANY_MAGNITUDE,
  );
}
